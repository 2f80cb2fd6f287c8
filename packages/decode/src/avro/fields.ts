// Gives the fields of an Avro record, or the entries of a map, to those who want them by name.
import type { Builder } from '../columns/builder.ts'
import { type KnownKeys, foldCase } from '../json/known-keys.ts'
import { type Blame, Rejection, asRejection, quote } from '../rejection.ts'
import type { Cursor, Step } from './cursor.ts'
import { type FieldStep, inTurn } from './in-turn.ts'
import { readString } from './json-text.ts'
import type { AvroField, AvroRecord, AvroType } from './schema.ts'
import { skip } from './skip.ts'

/** Several may share a key. */
export interface Binding {
  key: string
  /** Without a type, the step is for a key that is not there, and reads nothing. */
  compile(type: AvroType | undefined): Step
  blame: Blame
  /** The one that its steps fill, if that is one alone. */
  builder?: Builder
}

export interface Wanted {
  bindings: Binding[]
  known: KnownKeys
  /** Where the object is, for the keys that no column answers for. */
  place: string
}

/** For a record, a map, or nothing at all. Undefined for any other type. */
export function fieldsStep(writer: AvroType | undefined, wanted: Wanted): Step | undefined {
  if (writer?.kind === 'record') return recordStep(writer, wanted)
  if (writer?.kind === 'map') return entriesStep(writer.values, wanted)
  return writer && writer.kind !== 'null' ? undefined : inTurn(wanted.bindings.map(absent))
}

function recordStep({ fields }: AvroRecord, wanted: Wanted): Step {
  const names = fields.map(({ name }) => name)
  const takers = fields.map((): Binding[] => [])
  const missing: FieldStep[] = []
  const match = matcher(names, wanted.bindings)
  for (const binding of wanted.bindings) {
    try {
      const named = match(binding)
      const index = named < 0 ? renamedFrom(binding.key, fields) : named
      if (index < 0) missing.push(absent(binding))
      else takers[index].push(binding)
    } catch (error) {
      const { message } = asRejection(error)
      return () => {
        throw binding.blame(new Rejection(message))
      }
    }
  }

  const steps = fields.flatMap(({ name, type }, index): FieldStep[] => {
    if (takers[index].length === 0) return [{ step: (cursor) => pass(cursor, name, type, wanted, true) }]
    return takers[index].map((binding, turn, all) => {
      const step = binding.compile(type)
      const { blame, builder } = binding
      return turn < all.length - 1
        ? { step: rewinding(step), blame }
        : { step, blame, direct: builder && { writer: type, builder } }
    })
  })
  return inTurn([...steps, ...missing])
}

/** The field that has this key as an alias, or -1. */
function renamedFrom(key: string, fields: AvroField[]): number {
  const [field, rival] = fields.filter(({ aliases }) => aliases.some((alias) => foldCase(alias) === foldCase(key)))
  if (rival === undefined) return fields.indexOf(field)
  throw new Rejection(`the fields ${quote(field.name)} and ${quote(rival.name)} both have the alias ${quote(key)}`)
}

/** A map's keys differ from record to record, so each is matched anew. Slow. */
function entriesStep(values: AvroType, wanted: Wanted): Step {
  const { bindings } = wanted
  const present = bindings.map((binding) => binding.compile(values))
  const missing = bindings.map((binding) => binding.compile(undefined))
  return (cursor) => {
    const starts = new Map<string, number>()
    for (let left = cursor.block(); left > 0; left = left - 1 || cursor.block()) {
      const key = readString(cursor)
      starts.set(key, cursor.at)
      pass(cursor, key, values, wanted)
    }
    const end = cursor.at
    const match = matcher([...starts.keys()], bindings)
    const positions = [...starts.values()]
    bindings.forEach((binding, turn) => {
      try {
        const index = match(binding)
        if (index < 0) return missing[turn](cursor)
        cursor.at = positions[index]
        present[turn](cursor)
      } catch (error) {
        throw binding.blame(asRejection(error))
      }
    })
    cursor.at = end
  }
}

/** Finds a binding's name, or gives -1. As in JSON, letter case is ignored where that leaves one choice. */
function matcher(names: string[], bindings: Binding[]): (binding: Binding) => number {
  const keys = new Set(bindings.map(({ key }) => key))
  return ({ key }) => {
    const exact = names.indexOf(key)
    if (exact >= 0) return exact
    const isAlike = (other: string) => foldCase(other) === foldCase(key)
    const [variant, rival] = names.filter((name) => !keys.has(name) && isAlike(name))
    if (variant === undefined) return -1
    if (rival !== undefined) {
      throw new Rejection(`the keys ${quote(variant)} and ${quote(rival)} both fit ${quote(key)} by letter case alone`)
    }
    const twin = [...keys].find((other) => other !== key && isAlike(other) && !names.includes(other))
    if (twin === undefined) return names.indexOf(variant)
    throw new Rejection(`the key ${quote(variant)} fits both ${quote(key)} and ${quote(twin)} by letter case alone`)
  }
}

function pass(cursor: Cursor, key: string, declared: AvroType, { known, place }: Wanted, isUnread = false): void {
  const type = cursor.resolve(declared)
  // A growing table drops nothing, not even another spelling of a column's name.
  const isLost = known.grows ? type.kind !== 'null' && (isUnread || !known.has(key)) : !known.has(key)
  if (isLost) throw known.refuse(key, place)
  skip(cursor, type, 1)
}

function absent(binding: Binding): FieldStep {
  return { step: binding.compile(undefined), blame: binding.blame }
}

function rewinding(step: Step): Step {
  return (cursor) => {
    const { at } = cursor
    step(cursor)
    cursor.at = at
  }
}
