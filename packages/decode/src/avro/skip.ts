import { type Cursor, MAX_DEPTH, tooDeep } from './cursor.ts'
import type { AvroRecord, AvroType } from './schema.ts'

const filledFields = new WeakMap<AvroRecord, AvroType[]>()

/** Passes a value that lies inside `depth` records, and checks its structure. */
export function skip(cursor: Cursor, type: AvroType, depth: number): void {
  switch (type.kind) {
    case 'null':
      break
    case 'boolean':
      cursor.boolean()
      break
    case 'int':
      cursor.int()
      break
    case 'long':
      cursor.long()
      break
    case 'float':
    case 'double':
      cursor.take(type.kind === 'float' ? 4 : 8)
      break
    case 'string':
    case 'bytes':
    case 'fixed':
      cursor.content(type)
      break
    case 'enum':
      cursor.pick(type.symbols)
      break
    case 'union':
      skip(cursor, cursor.pick(type.branches), depth)
      break
    case 'record':
    case 'array':
    case 'map':
      if (depth >= MAX_DEPTH) throw tooDeep()
      if (type.kind === 'record') for (const field of fieldsWithBytes(type)) skip(cursor, field, depth + 1)
      else skipItems(cursor, type.kind === 'map', type.kind === 'map' ? type.values : type.items, depth + 1)
  }
}

function skipItems(cursor: Cursor, haveKeys: boolean, item: AvroType, depth: number): void {
  const areEmpty = !haveKeys && takesNoBytes(item)
  for (let left = cursor.block(areEmpty); left > 0; left = left - 1 || cursor.block(areEmpty)) {
    if (haveKeys) cursor.sized()
    skip(cursor, item, depth)
  }
}

export function takesNoBytes(type: AvroType, depth = 0): boolean {
  if (type.kind === 'record') return depth < MAX_DEPTH && fieldsWithBytes(type, depth).length === 0
  return type.kind === 'null' || (type.kind === 'fixed' && type.size === 0)
}

/** The others are left out, since empty records inside each other can be exponentially many. */
function fieldsWithBytes(record: AvroRecord, depth = 0): AvroType[] {
  let types = filledFields.get(record)
  if (!types) {
    const all = record.fields.map(({ type }) => type)
    // Set first, for a record that holds itself.
    filledFields.set(record, all)
    types = all.filter((type) => !takesNoBytes(type, depth + 1))
    filledFields.set(record, types)
  }
  return types
}
