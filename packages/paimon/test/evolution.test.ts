import assert from 'node:assert/strict'
import { test } from 'node:test'
import { MemoryStore } from '@inlet/storage'
import { assertCompatible, fileCatalog, formatType, parseType } from '../src/index.ts'
import { MAX_COLUMNS } from '../src/schema/evolution.ts'
import { NAME, append, createTable, instantRuntime, readNumbers, writeNumbers } from './support.ts'

const fieldsOf = (columns) => Object.entries(columns).map(([name, type]) => ({ id: -1, name, type: parseType(type) }))
const specOf = (columns, rest = {}) => ({
  fields: fieldsOf({ ...columns, __bucket: 'INT', __offset: 'BIGINT' }),
  partitionKeys: [],
  primaryKeys: [],
  options: {},
  ...rest
})
const columnsOf = ({ schema }) => schema.fields.map(({ id, name, type }) => `${id} ${name} ${formatType(type)}`)

async function setUp(columns, rest = {}) {
  const catalog = fileCatalog(new MemoryStore(), instantRuntime)
  const ensure = (asked, more = {}) => catalog.ensureTable(NAME, specOf(asked, { ...rest, ...more }))
  return { catalog, ensure, grow: (met) => catalog.growTable(NAME, fieldsOf(met)), first: await ensure(columns) }
}

test('added columns go before __bucket with fresh ids, wherever they are listed', async () => {
  const { ensure } = await setUp({ a: 'INT', b: 'ROW<x INT>' })
  const asked = { first: 'ARRAY<ROW<y INT>>', a: 'INT', second: 'DATE', b: 'ROW<x INT>' }
  const table = await ensure(asked)
  assert.deepEqual(columnsOf(table), [
    '0 a INT',
    '1 b ROW<`x` INT>',
    '5 first ARRAY<ROW<`y` INT>>',
    '7 second DATE',
    '3 __bucket INT',
    '4 __offset BIGINT'
  ])
  assert.deepEqual([table.schema.fields[2].type.element.fields[0].id, table.schema.highestFieldId], [6, 7])
  assert.equal((await ensure(asked)).schema.id, 1)
})

test('numbers widen, and keep their ids', async () => {
  const { ensure } = await setUp({ a: 'TINYINT', b: 'INT NOT NULL', c: 'FLOAT', d: 'DECIMAL(5, 2)' })
  assert.deepEqual(columnsOf(await ensure({ a: 'INT', b: 'BIGINT NOT NULL', c: 'DOUBLE', d: 'DECIMAL(20, 2)' })), [
    '0 a INT',
    '1 b BIGINT NOT NULL',
    '2 c DOUBLE',
    '3 d DECIMAL(20, 2)',
    '4 __bucket INT',
    '5 __offset BIGINT'
  ])
})

test('any other change is refused with the difference, and stores nothing', async () => {
  const columns = { a: 'BIGINT', b: 'DECIMAL(5, 2)' }
  const { ensure, first } = await setUp(columns)
  for (const [asked, message] of [
    [{ ...columns, a: 'INT' }, /"a": the table has BIGINT, but INT was/],
    [{ ...columns, a: 'DOUBLE' }, /"a": the table has BIGINT, but DOUBLE was/],
    [{ ...columns, a: 'BIGINT NOT NULL' }, /BIGINT NOT NULL was/],
    [{ ...columns, b: 'DECIMAL(9, 3)' }, /DECIMAL\(9, 3\) was/],
    [{ a: 'BIGINT', c: 'DECIMAL(5, 2)' }, /"b": the table has DECIMAL\(5, 2\), but none/],
    [{ b: columns.b, a: columns.a }, /column order/],
    [{ ...columns, c: 'INT NOT NULL' }, /"c": .*cannot be NOT NULL/],
    [{ ...columns, A: 'INT' }, /"A": .*differs only by case from "a"/]
  ]) {
    await assert.rejects(ensure(asked), { code: 'INCOMPATIBLE', message })
  }
  assert.equal((await first.latestSchema()).id, 0)
})

test('no key, partition or sequence column widens, by definition or by data', async () => {
  const columns = { k: 'INT NOT NULL', p: 'INT NOT NULL', s: 'INT' }
  const keyed = { primaryKeys: ['k', 'p'], partitionKeys: ['p'], options: { bucket: '2', 'sequence.field': 's' } }
  const bucketed = { partitionKeys: ['p'], options: { bucket: '2', 'bucket-key': 'k,s' } }
  for (const layout of [keyed, bucketed]) {
    const { ensure, grow } = await setUp(columns, layout)
    for (const [name, type] of Object.entries(columns)) {
      await assert.rejects(ensure({ ...columns, [name]: type.replace('INT', 'BIGINT') }), /cannot be widened/)
      assert.equal((await grow({ [name]: 'BIGINT' })).schema.id, 0)
    }
  }
})

test('options make a new version, unless they fix the layout', async () => {
  const [columns, options] = [{ k: 'INT NOT NULL', s: 'INT' }, { bucket: '2' }]
  const { ensure } = await setUp(columns, { primaryKeys: ['k'], options })
  const withOption = (name, value) => ensure(columns, { options: { ...options, [name]: value } })
  for (const [name, value] of Object.entries({
    bucket: '3',
    'sequence.field': 's',
    'merge-engine': 'first-row',
    'changelog-producer': 'input',
    'deletion-vectors.enabled': 'true'
  })) {
    await assert.rejects(withOption(name, value), { code: 'INCOMPATIBLE', message: new RegExp(`option ${name}:`) })
  }
  assert.equal((await withOption('file.compression', 'gzip')).schema.id, 1)
})

test('racing workers agree on one column, and do not take turns at their options', async () => {
  const { ensure, grow, first } = await setUp({ a: 'INT' })
  const added = await Promise.all([1, 2, 3].map(() => ensure({ a: 'INT', b: 'INT' })))
  const grown = await Promise.all([grow({ c: 'BIGINT' }), grow({ C: 'STRING' }), grow({ c: 'BIGINT', d: 'DATE' })])
  for (const table of added) assert.deepEqual(table.schema, await first.schemaById(1))
  for (const table of grown) assert.equal(columnsOf(table)[2], '4 c BIGINT')
  assert.equal((await first.latestSchema()).id, 3)

  await Promise.all(
    ['gzip', 'lz4'].map((codec) => ensure({ a: 'INT', b: 'INT' }, { options: { 'file.compression': codec } }))
  )
  assert.equal((await first.latestSchema()).id, 5)
})

test('a definition may leave out what the data added or widened, but not what a newer definition did', async () => {
  const { ensure, grow } = await setUp({ a: 'INT', b: 'INT' })
  const { schema } = await grow({ a: 'BIGINT', b: 'STRING', met: 'INT' })
  assert.deepEqual(columnsOf({ schema }).slice(0, 3), ['0 a BIGINT', '1 b INT', '4 met INT'])
  assert.deepEqual((await ensure({ a: 'INT', b: 'INT' })).schema, schema)
  assert.deepEqual((await ensure({ met: 'INT', a: 'BIGINT', b: 'INT' })).schema, schema)
  await assert.rejects(ensure({ a: 'INT', b: 'INT', met: 'STRING' }), /"met": the table has INT/)

  await ensure({ a: 'INT', b: 'BIGINT', c: 'INT' })
  await assert.rejects(ensure({ a: 'INT', b: 'INT' }), /"b": the table has BIGINT.*\n.*"c": the table has INT/)
})

test('the data adds members to a ROW, with fresh ids', async () => {
  const columns = { r: 'ARRAY<ROW<x INT, y INT>>' }
  const { ensure, grow, first } = await setUp(columns)
  const { schema } = await grow({ r: 'ARRAY<ROW<z ROW<w INT>, X BIGINT>>', met: 'INT' })
  assert.deepEqual(columnsOf({ schema }).slice(0, 2), [
    '0 r ARRAY<ROW<`x` INT, `y` INT, `z` ROW<`w` INT>>>',
    '7 met INT'
  ])
  assert.deepEqual(
    schema.fields[0].type.element.fields.map(({ id }) => id),
    [1, 2, 5]
  )
  assert.deepEqual((await ensure(columns)).schema, schema)
  assertCompatible(NAME, schema, first.schema)
})

test('the data adds no column past the limit', async () => {
  const { grow } = await setUp({ a: 'INT' })
  const { schema } = await grow(Object.fromEntries(Array.from({ length: MAX_COLUMNS }, (_, n) => [`c${n}`, 'INT'])))
  assert.equal(schema.fields.length, MAX_COLUMNS)
  assert.equal((await grow({ more: 'INT' })).schema.id, schema.id)
})

test('a writer commits files of a schema that the table has grown from', async () => {
  const store = new MemoryStore()
  const old = await createTable({}, store)
  const entry = await writeNumbers(old, [1, 2])
  const grown = await fileCatalog(store).growTable(NAME, fieldsOf({ n: 'BIGINT', extra: 'STRING' }))
  assert.deepEqual([entry.file.schemaId, (await append(old, entry)).schemaId], [0, 1])
  assert.deepEqual(await readNumbers(grown), [1n, 2n])
})

test('but not when another engine has renamed, replaced or retyped a column, or added one that needs a value', async () => {
  const { schema } = (await setUp({ a: 'INT' })).first
  const [a, ...system] = schema.fields
  const added = { id: 3, name: 'b', type: parseType('INT') }
  for (const fields of [
    [{ ...a, name: 'b' }],
    [{ ...a, id: 3 }],
    [{ ...a, type: parseType('STRING') }],
    [a, { ...added, type: parseType('INT NOT NULL') }],
    [a, { ...added, defaultValue: '1' }]
  ]) {
    const newest = { ...schema, id: 1, highestFieldId: 3, fields: [...fields, ...system] }
    assert.throws(() => assertCompatible(NAME, newest, schema), { code: 'INCOMPATIBLE' })
  }
})
