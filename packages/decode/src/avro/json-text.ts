// Avro values as JSON text, for a text column that gets a record, an array or a map. Slow.
import { Rejection, mismatch, quoteBytes } from '../rejection.ts'
import { isValidUtf8 } from '../values/utf8.ts'
import { formatUuid } from '../values/uuid.ts'
import { type Cursor, MAX_DEPTH, tooDeep } from './cursor.ts'
import { isDecimal, spellDecimal } from './decimals.ts'
import type { AvroType } from './schema.ts'
import { takesNoBytes } from './skip.ts'

/** Names come from the schema, so the text can be far longer than the record. */
const MAX_GROWTH = 256
const ALWAYS_ALLOWED = 64 * 1024
const MAX_LENGTH = 128 * 1024 * 1024

export function readJsonText(cursor: Cursor, root: AvroType): string {
  const limit = Math.min(MAX_LENGTH, ALWAYS_ALLOWED + MAX_GROWTH * cursor.recordBytes)
  let text = ''

  function add(part: string): void {
    if (text.length + part.length > limit) throw new Rejection(`as JSON text, the value has over ${limit} characters`)
    text += part
  }

  function addValue(declared: AvroType, depth: number): void {
    const type = cursor.resolve(declared)
    if (isDecimal(type)) {
      const length = spellDecimal(cursor, type)
      return add(cursor.text.bytes.toString('latin1', 0, length))
    }
    if (type.kind !== 'record' && type.kind !== 'array' && type.kind !== 'map') return add(atomText(cursor, type))
    if (depth >= MAX_DEPTH) throw tooDeep()

    let count = 0
    const addItem = (key: string | undefined, item: AvroType) => {
      add((count++ > 0 ? ',' : '') + (key === undefined ? '' : `${JSON.stringify(key)}:`))
      addValue(item, depth + 1)
    }
    add(type.kind === 'array' ? '[' : '{')
    if (type.kind === 'record') for (const field of type.fields) addItem(field.name, field.type)
    else {
      const areEmpty = type.kind === 'array' && takesNoBytes(type.items)
      for (let left = cursor.block(areEmpty); left > 0; left = left - 1 || cursor.block(areEmpty)) {
        if (type.kind === 'map') addItem(readString(cursor), type.values)
        else addItem(undefined, type.items)
      }
    }
    add(type.kind === 'array' ? ']' : '}')
  }

  addValue(root, 0)
  return text
}

function atomText(cursor: Cursor, type: AvroType): string {
  switch (type.kind) {
    case 'boolean':
      return String(cursor.boolean() === 1)
    case 'int':
      return String(cursor.int())
    case 'long':
      cursor.long()
      return String(cursor.exactLong)
    case 'float':
    case 'double': {
      const text = readFloatText(cursor, type.kind)
      return Number.isFinite(Number(text)) ? text : `"${text}"`
    }
    case 'string':
      return JSON.stringify(readString(cursor))
    case 'enum':
      return JSON.stringify(cursor.pick(type.symbols))
    case 'bytes':
    case 'fixed': {
      const start = cursor.content(type)
      const { bytes } = cursor.input
      return `"${isUuid(type) ? formatUuid(bytes, start) : bytes.toString('base64', start, cursor.at)}"`
    }
    default:
      return 'null'
  }
}

export function isUuid(type: AvroType): boolean {
  return type.kind === 'fixed' && type.size === 16 && type.logicalName === 'uuid'
}

/** The fewest digits that give the same value back. */
export function readFloatText(cursor: Cursor, kind: 'float' | 'double'): string {
  const value = kind === 'float' ? cursor.float() : cursor.double()
  if (Object.is(value, -0)) return '-0'
  for (let digits = 1; kind === 'float' && digits <= 9; digits++) {
    const short = Number(value.toPrecision(digits))
    if (Math.fround(short) === value) return String(short)
  }
  return String(value)
}

export function readString(cursor: Cursor): string {
  const start = cursor.sized()
  const { bytes } = cursor.input
  if (!isValidUtf8(bytes, start, cursor.at)) throw mismatch('valid UTF-8', quoteBytes(bytes, start, cursor.at))
  return bytes.toString('utf8', start, cursor.at)
}
