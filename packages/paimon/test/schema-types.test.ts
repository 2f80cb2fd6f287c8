import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { PaimonError } from '../src/errors.ts'
import { MAX_NESTING, parseType } from '../src/schema/parse-type.ts'
import { firstSchema, parseSchema, stringifySchema } from '../src/schema/schema-json.ts'
import { type DataType, MAX_LENGTH, formatType } from '../src/schema/types.ts'

const seeded = { seed: 2, numRuns: 300 }

const names = fc.oneof(fc.string({ unit: 'grapheme' }), fc.constantFrom('`', "it's", 'a, b>', '__proto__', 'NOT'))
const { type: types } = fc.letrec<{ type: DataType }>((tie) => ({
  type: fc
    .tuple(
      fc.oneof(
        { maxDepth: 3 },
        fc.record({
          kind: fc.constantFrom('BOOLEAN', 'TINYINT', 'SMALLINT', 'INT', 'BIGINT', 'FLOAT', 'DOUBLE', 'DATE')
        }),
        fc
          .tuple(fc.integer({ min: 1, max: 38 }), fc.nat())
          .map(([p, n]) => ({ kind: 'DECIMAL', precision: p, scale: n % (p + 1) })),
        fc.record({
          kind: fc.constantFrom('CHAR', 'VARCHAR', 'BINARY', 'VARBINARY'),
          length: fc.integer({ min: 1, max: MAX_LENGTH })
        }),
        fc.record({ kind: fc.constantFrom('TIME', 'TIMESTAMP', 'TIMESTAMP_LTZ'), precision: fc.nat(9) }),
        fc.record({ kind: fc.constant('ARRAY'), element: tie('type') }),
        fc.record({ kind: fc.constant('MAP'), key: tie('type'), value: tie('type') }),
        fc
          .uniqueArray(
            fc.tuple(
              names.filter((name) => name.trim() !== ''),
              tie('type')
            ),
            { minLength: 1, maxLength: 3, selector: ([name]) => name }
          )
          .map((members) => ({ kind: 'ROW', fields: members.map(([name, type]) => ({ id: -1, name, type })) }))
      ),
      fc.boolean()
    )
    .map(([type, nullable]) => ({ ...type, nullable }) as DataType)
}))

const specOf = (...columns) => ({
  fields: columns.map((type, index) => ({ id: -1, name: `c${index}`, type })),
  partitionKeys: [],
  primaryKeys: [],
  options: {}
})

test('a printed type parses to itself', () => {
  fc.assert(
    fc.property(types, (type) => assert.deepEqual(parseType(formatType(type)), type)),
    seeded
  )
})

test('a damaged type is refused, or is another type that prints and parses', () => {
  const signs = fc.constantFrom('', '<', '>', '(', ')', ',', '`', "'", ' ARRAY', ' NOT', '9')
  fc.assert(
    fc.property(types, fc.nat(), fc.nat(3), signs, (type, at, cut, sign) => {
      const text = formatType(type)
      const start = at % text.length
      let printed
      try {
        printed = formatType(parseType(text.slice(0, start) + sign + text.slice(start + cut)))
      } catch (error) {
        return assert.ok(error instanceof PaimonError)
      }
      assert.equal(formatType(parseType(printed)), printed)
    }),
    seeded
  )
})

test('aliases and defaults are those of Paimon', () => {
  for (const [text, printed] of [
    ['Integer not  null', 'INT NOT NULL'],
    ['dec', 'DECIMAL(10, 0)'],
    ['numeric ( 5 )', 'DECIMAL(5, 0)'],
    ['varchar', 'VARCHAR(1)'],
    ['varchar(2147483647)', 'STRING'],
    ['bytes null', 'BYTES'],
    ['double precision', 'DOUBLE'],
    ['time', 'TIME(0)'],
    ['timestamp without time zone', 'TIMESTAMP(6)'],
    ['timestamp_ltz(9)', 'TIMESTAMP(9) WITH LOCAL TIME ZONE'],
    ['TIMESTAMP WITH LOCAL TIMEZONE', 'TIMESTAMP(6) WITH LOCAL TIME ZONE'],
    ['int not null array', 'ARRAY<INT NOT NULL>'],
    ["row(Città string 'a city', date: date)", 'ROW<`Città` STRING, `date` DATE>']
  ]) {
    assert.equal(formatType(parseType(text)), printed)
  }
})

test('a bad type is refused with its cause', () => {
  for (const [text, message] of [
    ['', /expected a type name/],
    ['STRNG', /did you mean STRING/],
    ['long', /did you mean BIGINT/],
    ['DECIMAL(39)', /from 1 to 38/],
    ['DECIMAL(5, 6)', /scale .* from 0 to 5/],
    ['CHAR(0)', /from 1 to/],
    ['TIME(10)', /from 0 to 9/],
    ['TIMESTAMP WITH TIME ZONE', /use TIMESTAMP WITH LOCAL TIME ZONE/],
    ['ARRAY<INT', /expected '>'/],
    ['INT INT', /expected the end/],
    ['ROW<>', /name of a ROW member/],
    ['ROW<a INT, a INT>', /two members named "a"/],
    ['ROW<`a INT>', /never closed/]
  ] as const) {
    assert.throws(() => parseType(text), { code: 'INVALID', message }, text)
  }
  for (const name of ['VARIANT', 'MULTISET', 'VECTOR', 'GEOMETRY', 'GEOGRAPHY']) {
    assert.throws(() => parseType(`ARRAY<${name}>`), { code: 'UNSUPPORTED', message: new RegExp(name) })
  }
})

test('nesting is limited, in either notation', () => {
  for (const nested of [(n) => 'ARRAY<'.repeat(n) + 'INT' + '>'.repeat(n), (n) => 'INT' + ' ARRAY'.repeat(n)]) {
    assert.equal(parseType(nested(MAX_NESTING)).kind, 'ARRAY')
    for (const depth of [MAX_NESTING + 1, 50_000]) assert.throws(() => parseType(nested(depth)), /at most 32 deep/)
  }
})

test('ids and JSON are those that Java Paimon 1.4 and 2.1 write', () => {
  const row = "ROW<a INT, b ROW<c STRING 'note', d ARRAY<ROW<e INT>> NOT NULL>, f MAP<ROW<k INT>, ROW<v TIME>>>"
  const rowOf = (...fields) => ({
    type: 'ROW',
    fields: fields.map(([id, name, type, more]) => ({ id, name, type, ...more }))
  })
  const inner = rowOf(
    [2, 'c', 'STRING', { description: 'note' }],
    [4, 'd', { type: 'ARRAY NOT NULL', element: rowOf([3, 'e', 'INT']) }]
  )
  const map = { type: 'MAP', key: rowOf([6, 'k', 'INT']), value: rowOf([7, 'v', 'TIME(0)']) }
  assert.deepEqual(JSON.parse(stringifySchema(firstSchema(specOf(parseType(row), parseType('DATE'))), 7)), {
    version: 3,
    id: 0,
    fields: [
      { id: 0, name: 'c0', type: rowOf([1, 'a', 'INT'], [5, 'b', inner], [8, 'f', map]) },
      { id: 9, name: 'c1', type: 'DATE' }
    ],
    highestFieldId: 9,
    partitionKeys: [],
    primaryKeys: [],
    options: {},
    timeMillis: 7
  })
})

test('a schema survives its JSON, with every id given out once', () => {
  fc.assert(
    fc.property(
      fc.array(types, { minLength: 1, maxLength: 4 }),
      fc.array(fc.tuple(names, names)),
      (columns, options) => {
        const schema = firstSchema({ ...specOf(...columns), options: Object.fromEntries(options) })
        const text = stringifySchema(schema, 0)
        assert.deepEqual(parseSchema(text), schema)
        const ids = [...JSON.stringify(schema.fields).matchAll(/\{"id":(-?\d+)/g)].map((match) => Number(match[1]))
        assert.deepEqual(
          ids.toSorted((a, b) => a - b),
          [...Array(schema.highestFieldId + 1).keys()]
        )
      }
    ),
    { ...seeded, numRuns: 100 }
  )
})

const stored = (changes, type: unknown = 'INT') =>
  JSON.stringify({
    version: 3,
    id: 0,
    fields: [{ id: 0, name: 'a', type }],
    highestFieldId: 0,
    partitionKeys: [],
    primaryKeys: [],
    options: {},
    ...changes
  })

test("pypaimon's spellings are read", () => {
  const read = (type) => formatType(parseSchema(stored({ comment: null }, type)).fields[0].type)
  const map = { key: 'STRING', value: 'INT NOT NULL' }
  assert.equal(read('TIMESTAMP_LTZ(6)'), 'TIMESTAMP(6) WITH LOCAL TIME ZONE')
  assert.equal(read({ type: 'MAP NOT NULL', ...map, nullable: false }), 'MAP<STRING, INT NOT NULL> NOT NULL')
  assert.equal(read({ type: 'MAP<STRING, INT NOT NULL>', ...map, nullable: true }), 'MAP<STRING, INT NOT NULL>')
})

test('old schema versions keep their own defaults', () => {
  assert.deepEqual(parseSchema(stored({ version: undefined })).options, { bucket: '1', 'file.format': 'orc' })
  assert.deepEqual(parseSchema(stored({ version: 2 })).options, { 'file.format': 'orc' })
  const options = { bucket: '-1', 'file.format': 'parquet' }
  assert.deepEqual(parseSchema(stored({ version: 1, options })).options, options)
})

test('a schema that cannot be read says why', () => {
  assert.throws(() => parseSchema('{"secret": hunter2}'), { code: 'INVALID', message: 'the schema is not valid JSON' })
  assert.throws(() => parseSchema(stored({ partitionKeys: undefined })), /partitionKeys must be a list/)
  assert.throws(() => parseSchema(stored({}, 'ROW<b INT>')), /members with ids/)
  assert.throws(() => parseSchema(stored({ version: 4 })), { code: 'UNSUPPORTED' })
  assert.throws(() => parseSchema(stored({}, { type: 'MULTISET', element: 'INT' })), {
    code: 'UNSUPPORTED',
    message: 'column "a": the type MULTISET is not supported yet'
  })
})
