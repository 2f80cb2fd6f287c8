import {
  type DataType,
  type Datum,
  type Field,
  bufferOf,
  datumReader,
  floorDivide,
  formatDate,
  formatDecimal,
  unitsPerMilli
} from '@inlet/paimon'
import { parseDescriptor } from '@inlet/paimon/blobs'
import type { Data } from 'apache-arrow'

const MILLIS_PER_DAY = 86_400_000n

/** Gives one row of a column as JSON text. Text, since a JavaScript value could not hold every BIGINT. */
export type JsonPrinter = (row: number) => string

export interface JsonStyle {
  bigint?: 'number' | 'string'
}

export function objectPrinter(fields: readonly Field[], columns: readonly Data[], style: JsonStyle): JsonPrinter {
  const members = fields.map(({ name, type }, index) => ({
    key: `${index > 0 ? ',' : ''}${JSON.stringify(name)}:`,
    print: jsonPrinter(type, columns[index], style)
  }))
  return (row) => {
    let text = '{'
    for (const { key, print } of members) text += key + print(row)
    return `${text}}`
  }
}

export function jsonPrinter(type: DataType, column: Data, style: JsonStyle): JsonPrinter {
  const print = valuePrinter(type, column, style)
  return (row) => (column.getValid(row) ? print(row) : 'null')
}

function valuePrinter(type: DataType, column: Data, style: JsonStyle): JsonPrinter {
  const elements = (row: number, print: JsonPrinter) => {
    const offsets = column.valueOffsets as Int32Array
    return Array.from({ length: offsets[row + 1] - offsets[row] }, (_, index) => print(offsets[row] + index)).join(',')
  }

  if (type.kind === 'ROW') return objectPrinter(type.fields, column.children, style)
  if (type.kind === 'ARRAY') {
    const element = jsonPrinter(type.element, column.children[0], style)
    return (row) => `[${elements(row, element)}]`
  }
  if (type.kind === 'MAP') {
    const [key, value] = [type.key, type.value].map((side, index) =>
      jsonPrinter(side, column.children[0].children[index], style)
    )
    const quoted = (json: string) => (json.startsWith('"') ? json : JSON.stringify(json))
    return (row) => `{${elements(row, (entry) => `${quoted(key(entry))}:${value(entry)}`)}}`
  }
  const read = datumReader(type, column)
  if (type.kind === 'BIGINT' && style.bigint === 'string') return (row) => `"${read(row) as bigint}"`
  return (row) => atomJson(type, read(row))
}

function atomJson(type: DataType, value: Datum): string {
  if (value instanceof Uint8Array) {
    const descriptor = type.kind === 'BLOB' && parseDescriptor(value)
    if (descriptor) return JSON.stringify(descriptor)
    return JSON.stringify(bufferOf(value).toString(type.kind === 'CHAR' || type.kind === 'VARCHAR' ? 'utf8' : 'base64'))
  }
  switch (type.kind) {
    case 'FLOAT':
    case 'DOUBLE':
      if (!Number.isFinite(value)) return `"${value}"`
      if (Object.is(value, -0)) return '-0.0'
      return floatJson(type.kind === 'FLOAT' ? shortestFloat(Number(value)) : Number(value))
    case 'DECIMAL':
      return `"${formatDecimal(value as bigint, type.scale)}"`
    case 'DATE':
      return `"${formatDate(Number(value))}"`
    case 'TIME':
      return `"${new Date(Number(value)).toISOString().slice(11, 23)}"`
    case 'TIMESTAMP':
      return `"${formatTimestamp(value as bigint, type.precision)}"`
    case 'TIMESTAMP_LTZ':
      return `"${formatTimestamp(value as bigint, type.precision)}Z"`
    default:
      return String(value)
  }
}

/** Written out in full, a large float would pass for an exact whole number, which it is not. */
function floatJson(value: number): string {
  return Math.abs(value) > Number.MAX_SAFE_INTEGER ? value.toExponential() : String(value)
}

/** The fewest digits that read back as this 32-bit float: 0.1, not 0.10000000149011612. */
function shortestFloat(value: number): number {
  for (let digits = 1; ; digits++) {
    const rounded = Number(value.toPrecision(digits))
    if (Math.fround(rounded) === value) return rounded
  }
}

function formatTimestamp(units: bigint, precision: number): string {
  const perMilli = BigInt(unitsPerMilli(precision))
  const days = floorDivide(units, MILLIS_PER_DAY * perMilli)
  const ofDay = units - days * MILLIS_PER_DAY * perMilli
  const clock = new Date(Number(ofDay / perMilli)).toISOString().slice(11, 19)
  const digits = String(1000n * perMilli + (ofDay % (1000n * perMilli))).slice(1)
  // Other writers may store more digits than the type declares.
  const fraction = digits.replace(/0+$/, '').padEnd(precision, '0')
  return `${formatDate(Number(days))}T${clock}${fraction && `.${fraction}`}`
}
