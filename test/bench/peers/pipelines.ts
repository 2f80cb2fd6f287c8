import { join } from 'node:path'
import { cacheEntry } from '../../stack/cache.ts'
import { run } from '../../stack/processes.ts'
import { inletCommand } from '../../support/project.ts'
import { PARTITIONS } from '../backlog.ts'
import { flink } from './flink/pipeline.ts'
import type { Pipeline } from './job.ts'
import { python, scriptPath } from './topic.ts'
import { duckType, spelled } from './types.ts'
import { COMMIT_SECONDS, TABLE, inletTable, tableOptions } from './workloads.ts'

const inlet: Pipeline = {
  label: 'Inlet',
  command({ workload, brokers, topic, project }) {
    project.configure({ kafka: { brokers }, tables: { [TABLE]: inletTable(workload, { topic }) } })
    return [...inletCommand, 'tier', '--until-caught-up', '-c', project.configFile]
  }
}

// Apart from the tests' Python, so that the pypaimon which reads results back has no Rust under it.
const PACKAGES = ['pypaimon==2.1.0', 'pypaimon-rust==0.4.0', 'pyarrow==19.0.1', 'confluent-kafka==2.16.2']
const environment = cacheEntry({
  name: 'python-peer',
  pins: PACKAGES,
  lock: 'python-peer',
  async fill(directory) {
    await run(['python3', '-m', 'venv', directory])
    await run([join(directory, 'bin/python'), '-m', 'pip', 'install', '--quiet', ...PACKAGES])
  }
})

const pypaimon: Pipeline = {
  label: 'Python',
  fetch: () => environment.ensure(),
  command({ workload, brokers, topic, project }) {
    const table = { ...workload, name: TABLE, options: tableOptions(workload), warehouse: project.warehouse }
    const source = { brokers: brokers.join(), topic, partitions: PARTITIONS, commitSeconds: COMMIT_SECONDS }
    const specs = [source, table].map((spec) => JSON.stringify(spec))
    return [join(environment.directory, 'bin/python'), scriptPath('pipeline.py'), ...specs]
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
