import { PaimonError } from '../errors.ts'
import { checkOption, invalid, parseInteger } from './option-values.ts'
import type { TableSpec } from './table-spec.ts'
import { type DataType, type Field, formatType, isNested } from './types.ts'

/** One thing that is wrong with a spec, and the part that it is about. */
export interface SpecProblem {
  code: 'INVALID' | 'UNSUPPORTED'
  part: 'column' | 'partition key' | 'primary key' | 'option'
  name: string
  reason: string
}

const RESERVED_NAMES = ['_SEQUENCE_NUMBER', '_VALUE_KIND', '_LEVEL', '_ROW_ID', 'rowkind']
const METADATA_DIRECTORIES = 'branch changelog consumer index manifest schema snapshot statistics tag'.split(' ')
const UNPORTABLE_KEYS = ['FLOAT', 'DOUBLE', 'BINARY', 'VARBINARY', 'TIME', 'TIMESTAMP', 'TIMESTAMP_LTZ']

/** The options that say where a scan starts, by the `scan.mode` that they go with. */
const SCAN_STARTS = new Map([
  ['from-timestamp', ['scan.timestamp-millis', 'scan.timestamp']],
  ['from-snapshot', ['scan.snapshot-id', 'scan.tag-name', 'scan.watermark']],
  ['from-snapshot-full', ['scan.snapshot-id']],
  ['from-file-creation-time', ['scan.file-creation-time-millis']],
  ['incremental', ['incremental-between', 'incremental-between-timestamp', 'incremental-to-auto-tag']]
])

/** Checks a spec when made, and goes on collecting problems, at most one for each part, as options are read. */
export class SpecChecker {
  readonly problems: SpecProblem[] = []
  readonly #spec: TableSpec
  readonly #options: Map<string, string>

  constructor(spec: TableSpec) {
    this.#spec = spec
    this.#options = new Map(Object.entries(spec.options))
    this.#checkColumns()
    this.#checkKeys()
    this.#checkOptions()
    this.#checkRetention()
    this.#checkScanStart()
  }

  /** The parsed value of an option. Undefined when it is unset, or is bad and has been reported. */
  option<T>(name: string, parse: (value: string) => T): T | undefined {
    const value = this.#options.get(name)
    return value === undefined ? undefined : this.#attempt('option', name, () => parse(value))
  }

  /** Reports a column whose declaration `check` throws for. */
  column(name: string, check: () => void): void {
    this.#attempt('column', name, check)
  }

  /** Reports a primary key column that `check` throws for. */
  primaryKey(name: string, check: () => void): void {
    this.#attempt('primary key', name, check)
  }

  /** The column that one of a list of keys names. */
  keyColumn(name: string, index: number, keys: string[]): Field {
    const field = this.#spec.fields.find((candidate) => candidate.name === name)
    if (field === undefined) throw invalid(`the table has no column ${JSON.stringify(name)}`)
    if (keys.indexOf(name) < index) throw invalid(`${JSON.stringify(name)} is listed twice`)
    if (field.type.kind === 'BLOB') {
      throw invalid(
        `${JSON.stringify(name)} is a blob, whose bytes are not kept with the row; use another column as the key`
      )
    }
    if (isNested(field.type))
      throw invalid(`${JSON.stringify(name)} cannot be a key, as its type is ${field.type.kind}`)
    return field
  }

  #attempt<T>(part: SpecProblem['part'], name: string, check: () => T): T | undefined {
    try {
      return check()
    } catch (error) {
      if (!(error instanceof PaimonError)) throw error
      if (!this.problems.some((problem) => problem.part === part && problem.name === name)) {
        const code = error.code === 'UNSUPPORTED' ? error.code : 'INVALID'
        this.problems.push({ code, part, name, reason: error.message })
      }
      return undefined
    }
  }

  #checkColumns(): void {
    const { fields } = this.#spec
    if (fields.length === 0) throw invalid('a table needs at least one column')
    const seen = new Set<string>()
    for (const field of fields) {
      this.#attempt('column', field.name, () => {
        checkField(field, seen)
        if (RESERVED_NAMES.includes(field.name)) throw invalid('the name is reserved by Paimon')
        if (field.name.startsWith('_KEY_')) throw invalid('names that start with _KEY_ are reserved by Paimon')
      })
    }
  }

  #checkKeys(): void {
    this.#spec.partitionKeys.forEach((name, index, keys) =>
      this.#attempt('partition key', name, () => {
        const { type } = this.keyColumn(name, index, keys)
        if (!UNPORTABLE_KEYS.includes(type.kind)) return
        throw new PaimonError(
          'UNSUPPORTED',
          `engines name the directories of ${formatType(type)} values differently; partition by a text, integer or ` +
            'DATE column, such as one filled from date(column)'
        )
      })
    )
  }

  #checkOptions(): void {
    for (const name of this.#options.keys()) {
      this.option(name, (value) => {
        checkOption(name, value)
        if (name.startsWith('fields.') && name !== 'fields.default-aggregate-function') this.#checkFieldOption(name)
      })
    }
    this.option('partition.default-name', (value) => {
      if (!isSegment(value)) throw invalid('must be one directory name, without / \\ or :')
    })
    this.option('data-file.path-directory', (value) => {
      const segments = value.split('/')
      if (!segments.every(isSegment)) throw invalid('must be a relative path inside the table, such as data')
      if (METADATA_DIRECTORIES.includes(segments[0].toLowerCase())) throw invalid('Paimon keeps its metadata there')
    })
  }

  /** Java takes the text up to the next dot as the columns, so a name with a dot cannot have options. */
  #checkFieldOption(name: string): void {
    const columns = name.split('.')[1].split(',')
    const missing = columns.find((column) => !this.#spec.fields.some((field) => field.name === column))
    if (missing !== undefined) throw invalid(`the table has no column ${JSON.stringify(missing)}`)
    if (name.endsWith('.stats-mode') && name !== `fields.${columns[0]}.stats-mode`) {
      throw invalid('statistics are set for one top-level column at a time')
    }
  }

  #checkRetention(): void {
    let [min, max] = [10, Infinity]
    // The changelog's bounds default to those of the snapshots.
    for (const prefix of ['snapshot.num-retained', 'changelog.num-retained']) {
      min = this.option(`${prefix}.min`, (value) => parseInteger(value, 1)) ?? min
      max = this.option(`${prefix}.max`, (value) => parseInteger(value, 1)) ?? max
      if (min <= max) continue
      this.option(this.#options.has(`${prefix}.max`) ? `${prefix}.max` : `${prefix}.min`, () => {
        throw invalid(`${prefix}.min (${min}) is more than ${prefix}.max (${max})`)
      })
    }
  }

  #checkScanStart(): void {
    const given = [...new Set([...SCAN_STARTS.values()].flat())].filter((name) => this.#options.has(name))
    for (const name of given.slice(1)) {
      this.option(name, () => {
        throw invalid(`cannot be set together with ${given[0]}`)
      })
    }
    this.option('scan.mode', (value) => {
      const mode = value.toLowerCase()
      const starts = SCAN_STARTS.get(mode)
      if (given.length === 0 && starts) throw invalid(`${mode} needs ${starts.join(' or ')}`)
      if (given.length > 0 && mode !== 'default' && !starts?.includes(given[0])) {
        throw invalid(`this mode cannot be set together with ${given[0]}`)
      }
    })
  }
}

function checkField({ name, type }: Field, siblings: Set<string>): void {
  if (name.trim() === '') throw invalid('a name cannot be blank')
  if (/[\p{Cc}\p{Cs}]/u.test(name)) throw invalid('a name cannot hold control characters')
  if (siblings.has(name)) throw invalid(`the name ${JSON.stringify(name)} is used twice`)
  siblings.add(name)
  checkMembers(type)
}

function checkMembers(type: DataType): void {
  if (type.kind === 'ARRAY') checkMembers(type.element)
  if (type.kind === 'MAP') [type.key, type.value].forEach(checkMembers)
  if (type.kind !== 'ROW') return
  if (type.fields.length === 0) throw invalid('Parquet cannot store a ROW with no members')
  const siblings = new Set<string>()
  for (const member of type.fields) checkField(member, siblings)
}

function isSegment(text: string): boolean {
  return !['', '.', '..'].includes(text.trim()) && !/[/\\:\p{Cc}\p{Cs}]/u.test(text)
}

export function describeProblem({ part, name, reason }: SpecProblem): string {
  return `${part} ${part === 'option' ? name : JSON.stringify(name)}: ${reason}`
}
