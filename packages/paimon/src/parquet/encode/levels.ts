// Parquet stores a nested column as one flat column per leaf, with two levels for each slot: how many of the optional
// and repeated steps above it are there, and at which repeated step it starts a new element.
import type { Data } from 'apache-arrow'
import type { DataType } from '../../schema/types.ts'
import { borrow } from './arena.ts'
import { LIST_GROUP, MAP_GROUP } from './schema.ts'

export interface Slots {
  count: number
  /** For each slot that reaches this far down, its row in the column at hand. */
  rows: Int32Array
  maxDefinition: number
  maxRepetition: number
  /** Absent while every slot has the greatest. */
  definitions?: Uint8Array
  /** Absent while every slot is a row. */
  repetitions?: Uint8Array
}

export interface Leaf extends Slots {
  /** From below the top-level column. */
  path: string[]
  type: DataType
  column: Data
}

/** The leaves of some rows of a top-level column, one at a time, since each holds memory. */
export function leavesOf(type: DataType, column: Data, rows: Int32Array): Generator<Leaf> {
  return descend([], type, column, { count: rows.length, rows, maxDefinition: 0, maxRepetition: 0 })
}

function* descend(path: string[], type: DataType, column: Data, above: Slots): Generator<Leaf> {
  const slots = type.nullable ? withoutNulls(above, column) : above
  const { children } = column
  if (type.kind === 'ROW') {
    for (const [index, member] of type.fields.entries())
      yield* descend([...path, member.name], member.type, children[index], slots)
  } else if (type.kind === 'ARRAY') {
    yield* descend([...path, LIST_GROUP, 'element'], type.element, children[0], elementsOf(slots, column))
  } else if (type.kind === 'MAP') {
    const entries = elementsOf(slots, column)
    yield* descend([...path, MAP_GROUP, 'key'], { ...type.key, nullable: false }, children[0].children[0], entries)
    yield* descend([...path, MAP_GROUP, 'value'], type.value, children[0].children[1], entries)
  } else yield { ...slots, path, type, column }
}

const ALL_VALID = new Uint8Array()

function withoutNulls(slots: Slots, column: Data): Slots {
  const { count, rows, maxDefinition: reached, definitions: before } = slots
  if (column.nullCount === 0 && !before) return { ...slots, maxDefinition: reached + 1 }

  const definitions = borrow(Uint8Array, count)
  if (before) definitions.set(before)
  else definitions.fill(reached)
  const validity = column.nullCount > 0 ? column.nullBitmap : ALL_VALID
  const kept = borrow(Int32Array, rows.length)
  const keptCount = keepValid(rows, validity, column.offset, reached, definitions, kept)
  return { ...slots, rows: kept.subarray(0, keptCount), maxDefinition: reached + 1, definitions }
}

/** Raises the definition of each slot that has a value, and lists those rows. An empty `validity` means that all do. */
function keepValid(
  rows: Int32Array,
  validity: Uint8Array,
  firstBit: number,
  reached: number,
  definitions: Uint8Array,
  kept: Int32Array
): number {
  let count = 0
  for (let slot = 0, at = 0; slot < definitions.length; slot++) {
    if (definitions[slot] !== reached) continue
    const bit = firstBit + rows[at]
    const isValid = validity.length === 0 ? 1 : (validity[bit >> 3] >> (bit & 7)) & 1
    definitions[slot] += isValid
    kept[count] = rows[at++]
    count += isValid
  }
  return count
}

/** A slot for each element, and one for each list that is empty or missing. */
function elementsOf(slots: Slots, column: Data): Slots {
  const { rows, maxDefinition: reached, maxRepetition } = slots
  const offsets = column.valueOffsets as Int32Array
  const elements = borrow(Int32Array, countElements(rows, offsets, 0))
  const count = slots.count - rows.length + countElements(rows, offsets, 1)
  const definitions = borrow(Uint8Array, count).fill(reached + 1)
  const repetitions = borrow(Uint8Array, count).fill(maxRepetition + 1)
  spread(
    rows,
    offsets,
    reached,
    slots.definitions ?? borrow(Uint8Array, slots.count).fill(reached),
    slots.repetitions ?? borrow(Uint8Array, slots.count).fill(0),
    elements,
    definitions,
    repetitions
  )
  return {
    count,
    rows: elements,
    maxDefinition: reached + 1,
    maxRepetition: maxRepetition + 1,
    definitions,
    repetitions
  }
}

/** Each list counts for at least `least`. */
function countElements(rows: Int32Array, offsets: Int32Array, least: number): number {
  let count = 0
  for (let at = 0; at < rows.length; at++) count += Math.max(least, offsets[rows[at] + 1] - offsets[rows[at]])
  return count
}

/** Lists the elements, and sets the levels where a list starts. */
function spread(
  rows: Int32Array,
  offsets: Int32Array,
  reached: number,
  listDefinitions: Uint8Array,
  listRepetitions: Uint8Array,
  elements: Int32Array,
  definitions: Uint8Array,
  repetitions: Uint8Array
): void {
  for (let slot = 0, at = 0, to = 0, element = 0; slot < listDefinitions.length; slot++) {
    const isThere = listDefinitions[slot] === reached
    const start = isThere ? offsets[rows[at]] : 0
    const end = isThere ? offsets[rows[at++] + 1] : 0
    repetitions[to] = listRepetitions[slot]
    if (start === end) definitions[to++] = listDefinitions[slot]
    for (let row = start; row < end; row++, to++) elements[element++] = row
  }
}
