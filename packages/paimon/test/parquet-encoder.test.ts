// The judge is parquet-wasm, which is the Rust reader.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { tableFromIPC } from 'apache-arrow'
import fc from 'fast-check'
import { readParquet } from 'parquet-wasm/node'
import { encodeRowGroup } from '../src/parquet/encode/row-group.ts'
import { footerStats } from '../src/parquet/footer-stats.ts'
import { decodeFooter } from '../src/parquet/footer.ts'
import { buildColumn, makeBatch, makeColumn } from '../src/read/columns.ts'
import { compareDatums, datumReader } from '../src/rows/datum.ts'
import { statsOf } from '../src/rows/stats.ts'
import { arrowField, arrowSchema } from '../src/schema/arrow-types.ts'
import { parseType } from '../src/schema/parse-type.ts'
import { isNested } from '../src/schema/types.ts'

const TYPES = [
  'BOOLEAN',
  'TINYINT',
  'SMALLINT NOT NULL',
  'INT',
  'BIGINT NOT NULL',
  'FLOAT',
  'DOUBLE',
  'STRING',
  'BYTES NOT NULL',
  'DECIMAL(1, 0)',
  'DECIMAL(9, 2)',
  'DECIMAL(18, 2)',
  'DECIMAL(19, 0)',
  'DECIMAL(38, 9)',
  'TIMESTAMP(9)',
  'ARRAY<ARRAY<INT NOT NULL>>',
  'MAP<STRING, ROW<a BOOLEAN, b ARRAY<STRING> NOT NULL>> NOT NULL',
  'ROW<a BIGINT NOT NULL, b ROW<c DECIMAL(20, 1)>>'
]

function valuesOf(type): fc.Arbitrary<unknown> {
  const whole = (bits: number) => fc.integer({ min: -(2 ** bits), max: 2 ** bits - 1 })
  const digits = () => 10n ** BigInt(type.precision) - 1n
  const value = {
    BOOLEAN: () => fc.boolean(),
    TINYINT: () => whole(7),
    SMALLINT: () => whole(15),
    INT: () => whole(31),
    FLOAT: () => fc.float(),
    DOUBLE: () => fc.double(),
    DECIMAL: () => fc.bigInt(-digits(), digits()),
    VARCHAR: () => fc.string({ unit: 'binary', maxLength: 90, size: 'max' }).map((text) => Buffer.from(text)),
    VARBINARY: () => fc.uint8Array({ maxLength: 200, size: 'max' }).map((bytes) => Buffer.from(bytes)),
    ARRAY: () => fc.array(valuesOf(type.element), { maxLength: 3 }),
    MAP: () => fc.array(valuesOf(entryType(type)), { maxLength: 3 }),
    ROW: () => fc.tuple(...type.fields.map((field) => valuesOf(field.type)))
  }[type.kind]?.()
  const set = value ?? fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)
  return type.nullable ? fc.option(set) : set
}

const entryType = ({ key, value }) => ({
  kind: 'ROW',
  nullable: false,
  fields: [{ type: { ...key, nullable: false } }, { type: value }]
})
const elementType = (type) => (type.kind === 'MAP' ? entryType(type) : type.element)

function columnOf(type, arrowType, values) {
  if (!isNested(type)) return buildColumn(type, values)
  const { nullBitmap, nullCount } = buildColumn(
    parseType('INT'),
    values.map((value) => value && 0)
  )
  const common = { length: values.length, nullBitmap, nullCount }
  if (type.kind === 'ROW') {
    const member = (index) => values.map((value) => value?.[index] ?? null)
    const children = type.fields.map((field, index) =>
      columnOf(field.type, arrowType.children[index].type, member(index))
    )
    return makeColumn(arrowType, { ...common, children })
  }
  let end = 0
  const valueOffsets = Int32Array.from([[], ...values], (value) => (end += value?.length ?? 0))
  const elements = values.flatMap((value) => value ?? [])
  return makeColumn(arrowType, {
    ...common,
    valueOffsets,
    children: [columnOf(elementType(type), arrowType.children[0].type, elements)]
  })
}

function valueAt(type, column, row: number) {
  if (!isNested(type)) return datumReader(type, column)(row)
  if (!column.getValid(row)) return null
  if (type.kind === 'ROW') return type.fields.map((field, index) => valueAt(field.type, column.children[index], row))
  const [start, end] = column.valueOffsets.subarray(row, row + 2)
  return Array.from({ length: end - start }, (_, index) =>
    valueAt(elementType(type), column.children[0], start + index)
  )
}

async function assertRoundTrip(
  type,
  values,
  { rows, compression = 'zstd' }: { rows?: Int32Array; compression?: string }
) {
  const fields = [{ id: 0, name: 'c', type }]
  const batch = makeBatch(arrowSchema(fields), [columnOf(type, arrowField(fields[0]).type, values)], values.length)
  const { bytes } = await encodeRowGroup(batch, { fields, compression, zstdLevel: 1 }, rows)
  const written = rows ? Array.from(rows, (row) => values[row]) : values
  const read = tableFromIPC(readParquet(bytes).intoIPCStream()).batches.flatMap(({ data, numRows }) =>
    Array.from({ length: numRows }, (_, row) => valueAt(type, data.children[0], row))
  )
  assert.deepEqual(read, written)
  if (isNested(type)) return

  const [stats, exact] = [footerStats(decodeFooter(bytes), fields)[0], statsOf(written)]
  assert.equal(stats.nullCount, exact.nullCount)
  if (written.some(Number.isNaN) || exact.min === null) return assert.equal(stats.min, null)
  const [below, above] = [compareDatums(stats.min, exact.min), compareDatums(stats.max, exact.max)]
  const isShortened = [exact.min, exact.max].some((bound) => bound.length > 64)
  assert.ok(isShortened ? below <= 0 && above >= 0 : below === 0 && above === 0)
}

for (const name of TYPES) {
  test(`${name} is read back with its bounds, from runs, repeats and any choice of rows`, async () => {
    const type = parseType(name)
    const runs = fc.array(fc.tuple(valuesOf(type), fc.constantFrom(1, 1, 1, 7, 16, 41)), {
      minLength: 1,
      maxLength: 25
    })
    const property = fc.asyncProperty(runs, fc.option(fc.array(fc.nat(), { minLength: 1 })), (pairs, picks) => {
      const values = pairs.flatMap(([value, count]) => Array(count).fill(value))
      return assertRoundTrip(type, values, {
        rows: picks ? Int32Array.from(picks, (pick) => pick % values.length) : undefined
      })
    })
    await fc.assert(property, { seed: 9, numRuns: 25 })
  })
}

test('columns of many pages, with dictionaries that fit and that do not, in every codec', async () => {
  const text = (number: number) => Buffer.from(String(number).padEnd(300, '.'))
  const count = (length: number, value) => Array.from({ length }, (_, row) => (row % 7 === 3 ? null : value(row)))
  await assertRoundTrip(
    parseType('STRING'),
    count(9000, (row) => text(row % 400)),
    {}
  )
  await assertRoundTrip(
    parseType('INT'),
    count(70_000, (row) => row >> 1),
    {}
  )
  await assertRoundTrip(
    parseType('INT'),
    count(40_000, (row) => row >> 1),
    {}
  )
  for (const compression of ['none', 'snappy', 'gzip', 'lz4', 'zstd']) {
    await assertRoundTrip(
      parseType('ARRAY<STRING>'),
      count(2500, (row) => count(row % 9, () => text(row))),
      { compression }
    )
  }
})

test('values that begin alike get exact bounds, and entries of their own in a dictionary', async () => {
  const tail = fc.array(fc.constantFrom(0, 1, 0x7f, 0x80, 0xff), { maxLength: 9 })
  const columns = fc.tuple(
    fc.uint8Array({ maxLength: 10 }),
    fc.array(tail, { minLength: 1, maxLength: 60, size: 'max' })
  )
  const property = fc.asyncProperty(columns, fc.boolean(), ([head, tails], repeats) => {
    const values = tails.map((bytes) => Buffer.from([...head, ...bytes]))
    return assertRoundTrip(parseType('BYTES'), repeats ? [...values, ...values] : values, {})
  })
  await fc.assert(property, { seed: 9, numRuns: 300 })
})
