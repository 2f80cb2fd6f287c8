// The same clicks as JSON appends, as Avro appends, and as upserts by user.
import assert from 'node:assert/strict'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { inletCommand } from '../../support/project.ts'
import { startRegistry } from '../../support/registry.ts'
import { MAX_PEAK_MIB, PARTITIONS } from '../backlog.ts'
import { COLUMNS, typesFor, writeClickstream } from '../clickstream.ts'
import { type Suite, listLiveFiles, median, spread, tool, verdict } from '../harness.ts'

const KEY = 'user_id'
const AVRO_TYPES = {
  BIGINT: 'long',
  STRING: 'string',
  DOUBLE: 'double',
  INT: 'int',
  BOOLEAN: 'boolean',
  'TIMESTAMP(3)': { type: 'long', logicalType: 'timestamp-millis' }
}
const AVRO_SCHEMA = {
  type: 'record',
  name: 'Click',
  fields: Object.entries(COLUMNS).map(([name, [type]]) => ({ name, type: ['null', AVRO_TYPES[type]] }))
}
const TABLES = {
  'JSON appends': { source: { topic: 'json' } },
  'Avro appends': { source: { topic: 'avro', format: 'avro' } },
  'JSON upserts': {
    source: { topic: 'json' },
    'primary-key': [KEY],
    options: { 'table.datalake.auto-compaction': false }
  },
  'JSON upserts, then compacted': { source: { topic: 'json' }, 'primary-key': [KEY] }
}

export default (async ({ kafka: { brokers }, project, records, runs }) => {
  const [input, duckOutput] = ['input.jsonl', 'duckdb.parquet'].map((file) => join(project.directory, file))
  const duckColumns = JSON.stringify(typesFor(1))
  const registry = await startRegistry()
  const results = Object.fromEntries(Object.keys(TABLES).map((label) => [label, []]))
  try {
    console.error(`changes: producing ${records} records twice`)
    await writeClickstream(input, records)
    const produce = (topic, ...avro) => tool('produce_by_key', brokers[0], topic, `${PARTITIONS}`, input, KEY, ...avro)
    const schemaId = registry.register('avro-value', AVRO_SCHEMA)
    await Promise.all([produce('json'), produce('avro', JSON.stringify(AVRO_SCHEMA), `${schemaId}`)])
    await tool('convert', input, duckColumns, duckOutput)
    const all = await tool('digest', duckOutput, duckColumns)
    const last = await tool('digest', duckOutput, duckColumns, KEY, 'event_id')

    for (let index = 1; index <= runs; index++) {
      console.error(`changes: run ${index} of ${runs}`)
      for (const [label, table] of Object.entries(TABLES)) {
        const tables = { 'bench.clicks': { ...table, columns: typesFor(0), watermark: { column: 'ts' } } }
        project.configure({ kafka: { brokers }, 'schema-registry': { url: registry.url }, tables })
        rmSync(project.warehouse, { recursive: true, force: true })
        results[label].push(
          await tool('measure', ...inletCommand, 'tier', '--until-caught-up', '-c', project.configFile)
        )

        const check = async (expected, files: string, ...merge: string[]) => {
          const { rows, sum } = await tool('digest', files, duckColumns, ...merge)
          assert.deepEqual([rows, sum], [expected.rows, expected.sum], `${label}: ${files} differs from the input`)
        }
        const live = await listLiveFiles(project, 'bench.clicks')
        if ('primary-key' in table) {
          await check(last, live, KEY, '_SEQUENCE_NUMBER')
          await check(all, join(project.tableDirectory('bench.clicks'), '**/changelog-*.parquet'))
        } else await check(all, live)
      }
    }
  } finally {
    await registry.stop()
  }

  console.log(`\nchanges: ${records} records, median (least to most)`)
  const of = (label: string, key: string) => results[label].map((result) => result[key])
  for (const label of Object.keys(TABLES)) {
    console.log(`  ${label}: CPU ${spread(of(label, 'cpu'), 1)} s, peak ${spread(of(label, 'peakMiB'), 0)} MiB`)
  }
  const overAppends = (label: string) => median(of(label, 'cpu')) / median(of('JSON appends', 'cpu'))
  verdict("Avro's CPU time over JSON's", overAppends('Avro appends'), 1)
  verdict("upserts' CPU time over appends'", overAppends('JSON upserts'), 2)
  verdict(
    'highest peak memory of upserts in MiB',
    Math.max(...of('JSON upserts', 'peakMiB'), ...of('JSON upserts, then compacted', 'peakMiB')),
    MAX_PEAK_MIB
  )
}) satisfies Suite
