import assert from 'node:assert/strict'
import { rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { inletCommand } from '../support/project.ts'
import { typesFor, writeClickstream } from './clickstream.ts'
import { type Suite, listLiveFiles, median, spread, tool, verdict } from './harness.ts'

export const PARTITIONS = 8
export const MAX_PEAK_MIB = 600
const duckColumns = JSON.stringify(typesFor(1))

/** Tiers a backlog of clicks, and has DuckDB convert the same records. The table has a partition for each day. */
export async function benchBacklog(
  { kafka: { brokers }, project, records, runs: runCount }: Parameters<Suite>[0],
  { name, days }: { name: string; days: number }
) {
  const [input, duckOutput] = ['input.jsonl', 'duckdb.parquet'].map((file) => join(project.directory, file))
  console.error(`${name}: producing ${records} records`)
  await writeClickstream(input, records, days)
  await tool('produce', brokers[0], name, String(PARTITIONS), input)

  const table = { columns: { ...typesFor(0), day: { type: 'DATE', from: 'date(ts)' } }, 'partitioned-by': ['day'] }
  project.configure({
    kafka: { brokers },
    tables: { 'bench.clicks': { source: { topic: name }, watermark: { column: 'ts' }, ...table } }
  })

  const runs = []
  for (let index = 1; index <= runCount; index++) {
    console.error(`${name}: run ${index} of ${runCount}`)
    rmSync(project.warehouse, { recursive: true, force: true })
    const inlet = await tool('measure', ...inletCommand, 'tier', '--until-caught-up', '-c', project.configFile)
    const duck = await tool('convert', input, duckColumns, duckOutput)
    const ours = await tool('digest', await listLiveFiles(project, 'bench.clicks'), duckColumns)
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
  verdict('highest peak memory in MiB', Math.max(...runs.map(({ inlet }) => inlet.peakMiB)), MAX_PEAK_MIB)
}
