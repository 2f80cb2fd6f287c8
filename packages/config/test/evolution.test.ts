import assert from 'node:assert/strict'
import { test } from 'node:test'
import { parseType } from '@inlet/paimon/schema'
import { SYSTEM_FIELDS, decoderSpecOf } from '../src/index.ts'
import { assertProblems, load, loadTable } from './config-file.ts'

const fieldsOf = (columns) => Object.entries(columns).map(([name, type]) => ({ id: -1, name, type: parseType(type) }))

/** The table's other keys start on line 7. */
const withoutColumns = (format, ...lines) =>
  `warehouse: w\nkafka: { brokers: ['127.0.0.1:9092'] }\nschema-registry: { url: 'http://127.0.0.1:8081' }
tables:\n  db.t:\n    source: { topic: t, format: ${format} }\n${lines.map((line) => `    ${line}\n`).join('')}`

test("a decoder's columns are the table's, each read as the definition says", async () => {
  const columns = '{ city: { type: STRING, from: a.b }, id: INT, later: INT }'
  const definition = await loadTable({ columns, 'unknown-fields': 'add' })
  const fields = fieldsOf({ id: 'BIGINT', met: 'DATE', city: 'STRING' })
  const spec = decoderSpecOf(definition, { ...definition.spec, fields: [...fields, ...SYSTEM_FIELDS] })
  const paths = [['id'], ['met'], ['a', 'b']]
  assert.deepEqual(
    spec.columns,
    fields.map((field, index) => ({ field, from: { kind: 'path', path: paths[index] } }))
  )
  assert.equal(spec.unknownFields, 'ignore')
})

test('only Avro may leave its columns out, and what needs none is checked at once', async () => {
  await assertProblems(withoutColumns('json'), /^5: .*columns is required/)
  await assertProblems(withoutColumns('avro', 'options: { file.compression: zip }'), /^7: .*zip/)
})

test('the rest is checked when the columns come, on its own lines', async () => {
  const lines = ['primary-key: [id]', 'watermark: { column: at }', 'options: { sequence.field: at }']
  const [{ unknownFields, withFields }] = (await load(withoutColumns('debezium-avro', ...lines))).tables
  assert.equal(unknownFields, 'add')
  assert.throws(() => withFields(fieldsOf({ at: 'INT' })), /:7: .*no column "id"\n.*:8: .*not a timestamp column$/)

  const { spec } = withFields(fieldsOf({ id: 'INT', at: 'TIMESTAMP(3)' }))
  assert.deepEqual([spec.fields[0].type.nullable, spec.options['schema.watermark.0.rowtime']], [false, 'at'])
})
