import { join } from 'node:path'
import { inletCommand } from '../../support/project.ts'
import { PARTITIONS } from '../backlog.ts'
import { flink } from './flink/pipeline.ts'
import type { Pipeline } from './job.ts'
import { python } from './topic.ts'
import { duckType, spelled } from './types.ts'
import { COMMIT_SECONDS, TABLE, inletTable, tableOptions } from './workloads.ts'

const inlet: Pipeline = {
  label: 'Inlet',
  command({ workload, brokers, topic, project }) {
    project.configure({ kafka: { brokers }, tables: { [TABLE]: inletTable(workload, { topic }) } })
    return [...inletCommand, 'tier', '--until-caught-up', '-c', project.configFile]
  }
}

const pypaimon: Pipeline = {
  label: 'Python',
  command({ workload, brokers, topic, project }) {
    const table = { ...workload, name: TABLE, options: tableOptions(workload), warehouse: project.warehouse }
    const source = { brokers: brokers.join(), topic, partitions: PARTITIONS, commitSeconds: COMMIT_SECONDS }
    return python('pipeline.py', JSON.stringify(source), JSON.stringify(table))
  }
}

const duckdb: Pipeline = {
  label: 'DuckDB',
  onlyConverts: true,
  cannot: (workload) => (workload.lines ? undefined : 'there is no JSON to decode'),
  command: ({ workload, file, scratch }) =>
    python('convert.py', file, JSON.stringify(spelled(workload.columns, duckType)), join(scratch, 'output.parquet'))
}

export const PIPELINES = { inlet, flink, python: pypaimon, duckdb }
