import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { Job, Pipeline } from '../job.ts'
import { INSTANT, sqlType } from '../types.ts'
import { COMMIT_SECONDS, TABLE, tableOptions } from '../workloads.ts'
import { flinkCommand, flinkJars } from './cluster.ts'

const SYSTEM_COLUMNS = [
  ['__bucket', 'INT', 'partition'],
  ['__offset', 'BIGINT', 'offset'],
  ['__timestamp', INSTANT, 'timestamp']
]
const JSON_VALUES = { format: 'json', 'json.timestamp-format.standard': 'ISO-8601' }
const RAW_VALUES = {
  'key.format': 'raw',
  'key.fields': 'id',
  'value.format': 'raw',
  'value.fields-include': 'EXCEPT_KEY'
}

const withOptions = (options: Record<string, string>) =>
  `WITH (${Object.entries(options)
    .map(([key, value]) => `'${key}' = '${value.replaceAll("'", "''")}'`)
    .join(', ')})`

function statements({ workload, brokers, topic, project }: Job): string[] {
  const { byDay, primaryKey, lines } = workload
  const names = Object.keys(workload.columns).map((name) => `\`${name}\``)
  const columns = Object.values(workload.columns).map(
    (type, index) => `${names[index]} ${type === 'BLOB' ? 'BYTES' : sqlType(type)}`
  )
  const metadata = SYSTEM_COLUMNS.map(([name, type, key]) => `${name} ${type} METADATA FROM '${key}' VIRTUAL`)
  const source = withOptions({
    connector: 'kafka',
    topic,
    'properties.bootstrap.servers': brokers.join(),
    'properties.max.poll.records': '5000',
    'properties.receive.buffer.bytes': '-1',
    'scan.startup.mode': 'earliest-offset',
    'scan.bounded.mode': 'latest-offset',
    ...(lines ? JSON_VALUES : RAW_VALUES)
  })
  const stored = [
    ...columns,
    ...(byDay ? ['`day` DATE'] : []),
    ...SYSTEM_COLUMNS.map(([name, type]) => `${name} ${type}`),
    ...(primaryKey ? [`PRIMARY KEY (${primaryKey}) NOT ENFORCED`] : [])
  ]
  const sink = withOptions({ ...tableOptions(workload), ...(!lines && { 'blob-field': 'content' }) })
  const selected = [...names, ...(byDay ? ['CAST(ts AS DATE)'] : []), ...SYSTEM_COLUMNS.map(([name]) => name)]
  return [
    `CREATE CATALOG lake ${withOptions({ type: 'paimon', warehouse: `file:${project.warehouse}` })}`,
    `CREATE DATABASE lake.${TABLE.split('.')[0]}`,
    `CREATE TABLE lake.${TABLE} (${stored.join(', ')}) ${byDay ? 'PARTITIONED BY (`day`)' : ''} ${sink}`,
    `CREATE TEMPORARY TABLE backlog (${[...columns, ...metadata].join(', ')}) ${source}`,
    `INSERT INTO lake.${TABLE} SELECT ${selected.join(', ')} FROM backlog`
  ]
}

/** A streaming job that ends at the offsets that it finds at its start, as `--until-caught-up` does. */
export const flink: Pipeline = {
  label: 'Flink',
  fetch: () => flinkJars.ensure(),
  command: (job) =>
    flinkCommand({
      directory: job.scratch,
      sql: statements(job).join(';\n'),
      heapMiB: job.workload.flinkHeapMiB,
      settings: {
        'execution.runtime-mode': 'STREAMING',
        'parallelism.default': 2,
        'pipeline.object-reuse': true,
        'execution.checkpointing.mode': 'EXACTLY_ONCE',
        'execution.checkpointing.interval': `${COMMIT_SECONDS} s`,
        'execution.checkpointing.max-concurrent-checkpoints': 3,
        'execution.checkpointing.dir': pathToFileURL(join(job.scratch, 'checkpoints')).href,
        'taskmanager.memory.managed.size': '1m',
        'table.exec.sink.upsert-materialize': 'NONE',
        // A failure must end the run, and not pass for slowness.
        'restart-strategy.type': 'none'
      }
    })
}
