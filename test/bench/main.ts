// `npm run bench [-- --records N --runs N --only NAME]`. docs/benchmarks.md describes the method.
import assert from 'node:assert/strict'
import { rmSync, statSync } from 'node:fs'
import { cpus } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { startKafka } from '../stack/kafka.ts'
import { run } from '../stack/processes.ts'
import { fetchTool, pythonPath } from '../stack/toolchain.ts'
import { Project, inletCommand } from '../support/project.ts'
import { COLUMNS, writeClickstream } from './clickstream.ts'

const PARTITIONS = 8
const MAX_PEAK_MIB = 600
const WORKLOADS = [
  { name: 'clickstream', maxCpuRatio: 3 },
  { name: 'day-partitions', days: 2000 }
]

const { values: flags } = parseArgs({
  options: {
    records: { type: 'string', default: '5000000' },
    runs: { type: 'string', default: '3' },
    only: { type: 'string' }
  }
})
const records = Number(flags.records)
const typesFor = (engine: 0 | 1) =>
  Object.fromEntries(Object.entries(COLUMNS).map(([name, types]) => [name, types[engine]]))
const duckColumns = JSON.stringify(typesFor(1))

async function tool(...args: string[]) {
  const output = await run([pythonPath(), fileURLToPath(new URL('tools.py', import.meta.url)), ...args])
  return JSON.parse(output.trim().split('\n').at(-1)!)
}

const median = (values: number[]) => values.toSorted((left, right) => left - right)[values.length >> 1]
const spread = (values: number[], digits: number) =>
  `${median(values).toFixed(digits)} (${Math.min(...values).toFixed(digits)} to ${Math.max(...values).toFixed(digits)})`

function verdict(what: string, value: number, limit: number): void {
  console.log(`  ${value <= limit ? 'met   ' : 'MISSED'} ${what}: ${value.toFixed(2)}, target at most ${limit}`)
  if (value > limit) process.exitCode = 1
}

async function bench(project: Project, brokers: string[], { name, days, maxCpuRatio }: (typeof WORKLOADS)[number]) {
  const [input, duckOutput] = ['input.jsonl', 'duckdb.parquet'].map((file) => join(project.directory, file))
  console.error(`${name}: producing ${records} records`)
  await writeClickstream(input, records, days)
  assert.deepEqual(await tool('produce', brokers[0], name, String(PARTITIONS), input), { unsent: 0 })

  const table = days
    ? { columns: { ...typesFor(0), day: { type: 'DATE', from: 'date(ts)' } }, 'partitioned-by': ['day'] }
    : { columns: typesFor(0) }
  project.configure({
    kafka: { brokers },
    tables: { 'bench.clicks': { source: { topic: name }, watermark: { column: 'ts' }, ...table } }
  })

  const runs = []
  for (let index = 1; index <= Number(flags.runs); index++) {
    console.error(`${name}: run ${index} of ${flags.runs}`)
    rmSync(project.warehouse, { recursive: true, force: true })
    const inlet = await tool('measure', ...inletCommand, 'tier', '--until-caught-up', '-c', project.configFile)
    const duck = await tool('convert', input, duckColumns, duckOutput)
    const ours = await tool('digest', join(project.tableDirectory('bench.clicks'), '**/*.parquet'), duckColumns)
    const theirs = await tool('digest', duckOutput, duckColumns)
    assert.equal(project.rowCount('bench.clicks'), records)
    assert.deepEqual([ours.rows, ours.sum], [records, theirs.sum], 'the table differs from what DuckDB wrote')
    runs.push({ inlet: { ...inlet, ...ours }, duck: { ...duck, ...theirs } })
  }

  console.log(
    `\n${name}: ${records} records of ${Math.round(statSync(input).size / records - 1)} bytes, median (least to most)`
  )
  for (const [label, results] of [
    ['Inlet', runs.map((one) => one.inlet)],
    ['DuckDB', runs.map((one) => one.duck)]
  ] as const) {
    const of = (key: string) => results.map((result) => result[key])
    const memory = label === 'Inlet' ? `, peak ${spread(of('peakMiB'), 0)} MiB` : ''
    const stored = `${(median(of('bytes')) / 2 ** 20).toFixed(0)} MiB in ${median(of('files'))} files`
    console.log(`  ${label}: CPU ${spread(of('cpu'), 1)} s, wall ${spread(of('wall'), 1)} s${memory}, ${stored}`)
  }
  const ratio = median(runs.map(({ inlet }) => inlet.cpu)) / median(runs.map(({ duck }) => duck.cpu))
  if (maxCpuRatio) verdict("CPU time over DuckDB's", ratio, maxCpuRatio)
  verdict('highest peak memory in MiB', Math.max(...runs.map(({ inlet }) => inlet.peakMiB)), MAX_PEAK_MIB)
}

await fetchTool('python')
const kafka = await startKafka({ tuned: true })
const project = new Project()
try {
  console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}`)
  for (const workload of WORKLOADS)
    if ((flags.only ?? workload.name) === workload.name) await bench(project, kafka.brokers, workload)
} finally {
  await Promise.all([kafka.stop(), project.remove()])
}
