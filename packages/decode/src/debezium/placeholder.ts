// What Debezium sends for a large value that an update left alone and that the database's log therefore lacks.
import { createHash } from 'node:crypto'
import { isNested } from '@inlet/paimon/schema'
import { BytesBuilder, FixedBuilder } from '../columns/atomic-builders.ts'
import type { Builder } from '../columns/builder.ts'
import { createBuilder } from '../columns/create-builder.ts'
import { ListBuilder, StructBuilder } from '../columns/nested-builders.ts'
import { Memory } from '../memory.ts'
import type { PathColumn } from '../paths.ts'
import { Rejection } from '../rejection.ts'
import { createTextParser, isText } from '../values/create-parser.ts'
import { formatUuid } from '../values/uuid.ts'

const TEXT = '__debezium_unavailable_value'
const BYTES = Buffer.from(TEXT)
const FIX =
  'Debezium sent its placeholder for an unchanged large value, not the value. At the source, set REPLICA IDENTITY ' +
  "FULL on the table, or add Debezium's ReselectColumnsPostProcessor to the connector"

/** Text, bytes in each `binary.handling.mode`, and the element of a UUID array. */
const SCALARS = [TEXT, BYTES.toString('base64'), BYTES.toString('hex'), nameBasedUuid(BYTES)]
const SCALES = Array.from({ length: 19 }, (_, scale) => scale)
/** An array of numbers or times holds the placeholder's bytes, one an element. These are the ways to write them. */
const NUMERALS = SCALES.map((scale) => [...BYTES].map((byte) => byte.toFixed(scale)))
const UNSCALED = SCALES.map((scale) => [...BYTES].map((byte) => unscaledBase64(byte, scale)))
const VARIABLE_SCALE = UNSCALED[0].map((value) => JSON.stringify({ scale: 0, value }))
/** With arrays and an hstore as JSON text. */
const SPELLINGS = [
  ...SCALARS,
  ...SCALARS.map((scalar) => JSON.stringify([scalar])),
  ...[...NUMERALS, VARIABLE_SCALE].map((elements) => `[${elements.join()}]`),
  ...UNSCALED.map((elements) => JSON.stringify(elements)),
  JSON.stringify({ [TEXT]: TEXT })
]
/** As stored, one character a byte. A binary column takes a JSON string for base64. */
const STORED = new Set([...SPELLINGS, ...SCALARS.map((scalar) => Buffer.from(scalar, 'base64').toString('latin1'))])
const IS_STORED_SIZE = new Uint8Array(1 + Math.max(...SPELLINGS.map(({ length }) => length)))
for (const stored of STORED) IS_STORED_SIZE[stored.length] = 1
const formsByList = new WeakMap<ListBuilder, Set<string>>()

/** Looks at the last value of each column that could hold the placeholder. */
export class Placeholders {
  readonly #columns: PathColumn[]

  constructor(columns: PathColumn[]) {
    this.#columns = columns.filter(({ builder }) => !(builder instanceof FixedBuilder))
  }

  /** For a new row. */
  refuse(): void {
    for (const { name, builder } of this.#columns) {
      if (endsWithPlaceholder(builder)) throw new Rejection(FIX).inColumn(name)
    }
  }

  /** For a retraction, which can do without the value. */
  erase(): void {
    for (const { builder } of this.#columns) {
      if (!endsWithPlaceholder(builder)) continue
      builder.truncate(builder.length - 1)
      builder.appendAbsent()
    }
  }
}

/** Names the fix when it was the placeholder that did not fit a column's type. */
export function explainPlaceholder(rejection: Rejection): Rejection {
  if (rejection.column !== undefined && SCALARS.some((scalar) => rejection.message.includes(`got "${scalar}"`))) {
    rejection.message = FIX
  }
  return rejection
}

function endsWithPlaceholder(builder: Builder): boolean {
  const last = builder.length - 1
  if (builder instanceof BytesBuilder) {
    if (builder.type.kind === 'BINARY') return STORED.has(builder.identity(last).replace(/\0+$/, ''))
    const size = builder.sizeOf(last)
    return size < IS_STORED_SIZE.length && IS_STORED_SIZE[size] === 1 && STORED.has(builder.identity(last))
  }
  if (builder instanceof StructBuilder) return builder.children.some(endsWithPlaceholder)
  if (!(builder instanceof ListBuilder)) return false

  const { child } = builder
  const size = builder.sizeOf(last)
  if (size === 1) return endsWithPlaceholder(child)
  return size === BYTES.length && numberForms(builder).has(builder.identity(last))
}

/** The ways in which this column would store the array of the placeholder's bytes. */
function numberForms(list: ListBuilder): Set<string> {
  let forms = formsByList.get(list)
  if (forms) return forms
  formsByList.set(list, (forms = new Set()))
  const sample = createBuilder({ id: -1, name: 'sample', type: list.type })
  const { type } = list.child
  if (!(sample instanceof ListBuilder) || isNested(type) || type.kind === 'BLOB') return forms

  for (const unit of [undefined, 'us', 'ns'] as const) {
    const parse = createTextParser(sample.child, unit)
    const fits = (element: string) => parse(new Memory(Buffer.from(element)), 0, element.length) === undefined
    for (const elements of isText(type) ? [...NUMERALS, ...UNSCALED, VARIABLE_SCALE] : [NUMERALS[0]]) {
      sample.truncate(0)
      if (!elements.every(fits)) continue
      sample.endList()
      forms.add(sample.identity(0))
    }
  }
  return forms
}

/** A positive number as Kafka Connect writes a decimal: the fewest bytes that leave the sign bit clear. */
function unscaledBase64(value: number, scale: number): string {
  const hex = (BigInt(value) * 10n ** BigInt(scale)).toString(16)
  const padding = hex.length % 2 === 1 ? '0' : hex >= '8' ? '00' : ''
  return Buffer.from(padding + hex, 'hex').toString('base64')
}

/** Version 3 without a namespace, as Java makes it. */
function nameBasedUuid(name: Buffer): string {
  const hash = createHash('md5').update(name).digest()
  hash[6] = (hash[6] & 0x0f) | 0x30
  hash[8] = (hash[8] & 0x3f) | 0x80
  return formatUuid(hash, 0)
}
