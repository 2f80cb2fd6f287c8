// Inlet beside Flink, a Python pipeline and DuckDB, on the same backlogs.
import { rmSync } from 'node:fs'
import { PARTITIONS } from '../backlog.ts'
import { type Bench, type Suite, median } from '../harness.ts'
import type { Job, Pipeline } from '../peers/job.ts'
import { type Run, measure, prepareJob } from '../peers/measure.ts'
import { PIPELINES } from '../peers/pipelines.ts'
import {
  type Result,
  type Target,
  coresOf,
  medianOf,
  printResults,
  printTable,
  printTargets,
  ratesOf
} from '../peers/report.ts'
import { WORKLOADS, chosen } from '../peers/workloads.ts'

/** Of two cores, on which the broker runs too. */
const BUSY_CORES = 1.6

export default (async (bench) => {
  const workloads = chosen(WORKLOADS, bench.workloads)
  const pipelines = chosen(PIPELINES, bench.peers).map(([, pipeline]) => pipeline)
  for (const pipeline of pipelines) await pipeline.fetch?.()
  const startUps = await measureStartUps(bench, pipelines)

  const targets: Target[] = []
  for (const [name, workload] of workloads) {
    const records = Math.ceil(bench.records * workload.share)
    console.error(`${name}: producing ${records} records`)
    const job = await prepareJob(bench, name, workload, records)
    const results = new Map<Pipeline, Result>()
    for (const pipeline of pipelines.filter((one) => !one.cannot?.(workload)))
      results.set(pipeline, { label: pipeline.label, records, runs: [], startUp: startUps.get(pipeline) })
    await alternate(job, results, bench.runs)
    rmSync(job.file, { force: true })

    printResults(`\`${name}\`, ${records.toLocaleString('en')} records: median (least to most)`, [...results.values()])
    for (const pipeline of pipelines.filter((one) => one.cannot?.(workload)))
      console.log(`\n${pipeline.label} is left out: ${pipeline.cannot!(workload)}.`)
    targets.push(...targetsOf(name, results))
  }
  printTargets("Inlet's whole process, start-up included, against the best of each peer's three rates", targets)
}) satisfies Suite

async function measureStartUps(bench: Bench, pipelines: Pipeline[]): Promise<Map<Pipeline, Run>> {
  const job = await prepareJob(bench, 'start-up', WORKLOADS.clickstream, PARTITIONS)
  const startUps = new Map<Pipeline, Run>()
  for (const pipeline of pipelines) startUps.set(pipeline, await measure(pipeline, job))
  const rows = [...startUps].map(([{ label }, { cpu, wall, peakMiB }]) => [
    label,
    cpu.toFixed(1),
    wall.toFixed(1),
    peakMiB.toFixed(0)
  ])
  printTable('Start-up: a whole run on one click a partition', ['', 'CPU, s', 'Wall, s', 'Peak, MiB'], rows)
  return startUps
}

/** Beyond the clickstream there is a run fewer, and only one for the peers that no target names. */
async function alternate(job: Job, results: Map<Pipeline, Result>, runs: number): Promise<void> {
  const runsOf = (pipeline: Pipeline) => {
    if (job.workload === WORKLOADS.clickstream) return runs
    return pipeline === PIPELINES.inlet || pipeline === PIPELINES.flink ? Math.max(1, runs - 1) : 1
  }
  for (let round = 1; round <= runs; round++) {
    for (const [pipeline, result] of results) {
      if (round > runsOf(pipeline)) continue
      try {
        const run = await measure(pipeline, job)
        result.runs.push(run)
        console.error(`${job.topic}: ${pipeline.label}: CPU ${run.cpu.toFixed(1)} s, wall ${run.wall.toFixed(1)} s`)
      } catch (error) {
        // It loses all its figures for this workload, and the others go on.
        console.log(`\n**${pipeline.label} failed on \`${job.topic}\`:** ${(error as Error).message}`)
        results.delete(pipeline)
        process.exitCode = 1
      }
    }
  }
}

const bestRate = (peer: Result) =>
  Math.max(...Object.values(ratesOf(peer)).flatMap((rates) => (rates.length > 0 ? median(rates) : [])))

function targetsOf(workload: string, results: Map<Pipeline, Result>): Target[] {
  const [inlet, flink, python, duckdb] = (['inlet', 'flink', 'python', 'duckdb'] as const).map((name) =>
    results.get(PIPELINES[name])
  )
  if (!inlet) return []
  const lead = (peer: Result) => median(ratesOf(inlet).whole) / bestRate(peer)
  const isClickstream = workload === 'clickstream'
  const targets = [
    flink && { what: "records per CPU-second over Flink's", value: lead(flink), atLeast: isClickstream ? 2 : 1 },
    ...(isClickstream
      ? [
          flink && {
            what: "peak memory over Flink's",
            value: medianOf(inlet, 'peakMiB') / medianOf(flink, 'peakMiB'),
            atMost: 0.25
          },
          python && { what: "records per CPU-second over Python's", value: lead(python), atLeast: 1 },
          duckdb && { what: "CPU time over DuckDB's", value: 1 / lead(duckdb), atMost: 2 },
          { what: 'cores in use', value: median(coresOf(inlet)), atLeast: BUSY_CORES }
        ]
      : [])
  ]
  return targets.flatMap((target) => (target ? { ...target, what: `\`${workload}\`: ${target.what}` } : []))
}
