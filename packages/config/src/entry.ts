import { closest, distance } from 'fastest-levenshtein'
import { type Node, type Pair, type YAMLMap, isAlias, isMap, isNode, isScalar, isSeq } from 'yaml'
import type { z } from 'zod'
import type { ConfigProblem } from './config-error.ts'
import { type Environment, expandVariables, hideVariables } from './variables.ts'
import type { YamlFile } from './yaml-document.ts'

export interface Reading extends YamlFile {
  env: Environment
  problems: ConfigProblem[]
}

interface Member {
  node: unknown
  line: number
}

/**
 * One value of the file, with its place. A read that fails adds a problem and gives nothing, and the caller goes
 * on with a stand-in, so that one run finds every problem. Stand-ins never leave `loadConfig`, which then throws.
 */
export class Entry {
  /** The environment variables that went into the value, once it has been read. */
  readonly variables = new Map<string, string>()
  readonly #reading: Reading
  readonly #node: Node | undefined
  readonly #line: number
  readonly #label: string

  constructor(reading: Reading, { node, line }: Member, label: string) {
    this.#reading = reading
    this.#node = resolved(reading, node)
    this.#line = line
    this.#label = label
  }

  get isMapping(): boolean {
    return isMap(this.#node)
  }

  /** Whether nothing follows the key. */
  get isBlank(): boolean {
    return isBlank(this.#node)
  }

  /** The user's text must be in double quotes in the message, as `JSON.stringify` puts it. */
  report(message: string, line = this.#line): undefined {
    const text = hideVariables(message, this.variables)
    this.#reading.problems.push({ line, message: this.#label === '' ? text : `${this.#label}: ${text}` })
    return undefined
  }

  /** Reports a key of this mapping without naming it. */
  reportAt(member: Entry, message: string): void {
    this.report(message, member.#line)
  }

  read<T>(schema: z.ZodType<T, string>): T | undefined {
    if (this.isBlank) return this.report('has no value')
    if (!isScalar(this.#node)) return this.report(`must be one value, not a ${this.isMapping ? 'mapping' : 'list'}`)
    const { text, used, faults } = expandVariables(String(this.#node.value), this.#reading.env)
    for (const [name, value] of used) this.variables.set(name, value)
    for (const fault of faults) this.report(fault)
    if (faults.length > 0) return undefined
    const result = schema.safeParse(text)
    return result.success ? result.data : this.report(result.error.issues[0].message)
  }

  /** The items of a list. One value stands for a list of one. */
  items(): Entry[] {
    if (isNothing(this.#node)) return []
    if (!isSeq(this.#node)) return [this]
    return this.#node.items.map(
      (node) => new Entry(this.#reading, { node, line: this.#lineOf(node) ?? this.#line }, this.#label)
    )
  }

  /** The members of a mapping in the file's order, with merge keys applied. */
  members(): Map<string, Entry> | undefined {
    if (isNothing(this.#node)) return new Map()
    if (!isMap(this.#node)) return this.report('must be a mapping of keys to values, each as "key: value"')
    const prefix = this.#label === '' ? '' : `${this.#label}.`
    return new Map(
      [...this.#collect(this.#node, new Map())].map(([key, member]) => [
        key,
        new Entry(this.#reading, member, prefix + (/^[\p{L}\p{M}\p{N}_.$-]+$/u.test(key) ? key : JSON.stringify(key)))
      ])
    )
  }

  /** A mapping with fixed keys. */
  block<const Key extends string>(keys: readonly Key[], options: BlockOptions = {}): Block<Key> {
    return new Block(this, keys, options)
  }

  #collect(map: YAMLMap, merged: Map<YAMLMap, Map<string, Member> | 'open'>): Map<string, Member> {
    const known = merged.get(map)
    if (known === 'open') this.report('a mapping is merged into itself')
    if (known !== undefined) return known === 'open' ? new Map<string, Member>() : known
    merged.set(map, 'open')

    const members = new Map<string, Member>()
    const ownLines = new Map<string, number>()
    for (const pair of map.flow ? this.#withoutCutValues(map.items) : map.items) {
      const line = this.#lineOf(pair.key) ?? this.#line
      const key = resolved(this.#reading, pair.key)
      if (!isScalar(key)) {
        this.report('a key must be plain text', line)
      } else if (key.value === '<<' && key.type === 'PLAIN') {
        for (const source of this.#mergeSources(pair.value, line)) {
          for (const [name, member] of this.#collect(source, merged)) if (!members.has(name)) members.set(name, member)
        }
      } else {
        const name = String(key.value)
        const first = ownLines.get(name)
        if (first !== undefined) this.report(`the key ${JSON.stringify(name)} is repeated from line ${first}`, line)
        ownLines.set(name, first ?? line)
        members.set(name, { node: pair.value, line })
      }
    }
    merged.set(map, members)
    return members
  }

  #mergeSources(value: unknown, line: number): YAMLMap[] {
    const node = resolved(this.#reading, value)
    const sources = isSeq(node) ? node.items.map((item) => resolved(this.#reading, item)) : [node]
    if (sources.every(isMap)) return sources
    this.report('<< needs a mapping or a list of mappings', line)
    return []
  }

  /** YAML cuts `{ type: DECIMAL(15, 2) }` at the comma, and takes the rest for a key with no value. */
  #withoutCutValues(pairs: Pair[]): Pair[] {
    const kept: Pair[] = []
    for (const pair of pairs) {
      const previous = kept.at(-1)?.value
      if (pair.value === null && isScalar(previous) && previous.type === 'PLAIN') {
        this.report('inside { }, a value that holds a comma needs quotes around it', this.#lineOf(pair.key))
      } else {
        kept.push(pair)
      }
    }
    return kept
  }

  #lineOf(node: unknown): number | undefined {
    return isNode(node) && node.range ? this.#reading.lineAt(node.range[0]) : undefined
  }
}

interface BlockOptions {
  /** A stray key here may be a piece of a secret, so only a near miss of a known key is shown. */
  holdsSecrets?: true
  ignore?: RegExp
}

export class Block<Key extends string> {
  readonly #entry: Entry
  readonly #members: Map<string, Entry> | undefined
  /** Keys that have been suggested for a typo, and so need no second problem for being missing. */
  readonly #suggested = new Set<string>()

  constructor(entry: Entry, keys: readonly Key[], { holdsSecrets, ignore }: BlockOptions) {
    this.#entry = entry
    this.#members = entry.members()
    for (const [key, member] of this.#members ?? []) {
      if (keys.includes(key as Key) || ignore?.test(key)) continue
      const spelling = key.replace(/(?<=[a-z])(?=[A-Z])|_/g, '-').toLowerCase()
      const nearest = closest(spelling, keys)
      const isNear = distance(spelling, nearest) <= 3
      if (isNear) this.#suggested.add(nearest)
      const shown = /^[\p{L}\p{M}\p{N}_. -]+$/u.test(key) && (isNear || !(holdsSecrets || member.isBlank))
      const others = isNear ? '' : ` The keys here are ${keys.join(', ')}`
      entry.reportAt(member, `unknown key${shown ? ` ${JSON.stringify(key)}` : ''}; did you mean ${nearest}?${others}`)
    }
  }

  get(key: Key): Entry | undefined {
    return this.#members?.get(key)
  }

  require(key: Key, message = `${key} is required`): Entry | undefined {
    if (this.#members && !this.#members.has(key) && !this.#suggested.has(key)) this.#entry.report(message)
    return this.get(key)
  }
}

function resolved(reading: Reading, node: unknown): Node | undefined {
  if (isAlias(node)) return node.resolve(reading.document)
  return isNode(node) ? node : undefined
}

function isBlank(node: Node | undefined): boolean {
  return node === undefined || (isScalar(node) && node.type === 'PLAIN' && !node.value)
}

/** Where a list or a mapping belongs, YAML's null is an empty one. Anywhere else it is text. */
function isNothing(node: Node | undefined): boolean {
  return isBlank(node) || (isScalar(node) && node.type === 'PLAIN' && (node.value === 'null' || node.value === '~'))
}
