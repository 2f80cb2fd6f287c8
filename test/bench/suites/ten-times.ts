// Inlet on the clickstream, in turn with a topic that holds the same clicks ten times.
import type { Suite } from '../harness.ts'
import type { Job } from '../peers/job.ts'
import { measure, prepareJob } from '../peers/measure.ts'
import { PIPELINES } from '../peers/pipelines.ts'
import { type Result, medianOf, printResults, printTargets } from '../peers/report.ts'
import { produceLines } from '../peers/topic.ts'
import { WORKLOADS } from '../peers/workloads.ts'

const TIMES = 10
/** Room for noise. */
const MARGIN = 1.15

export default (async (bench) => {
  console.error(`ten-times: producing ${bench.records} records, and ten times as many`)
  const once = await prepareJob(bench, 'clickstream', WORKLOADS.clickstream, bench.records)
  const tenfold: Job = {
    ...once,
    topic: 'tenfold',
    records: once.records * TIMES,
    expected: { rows: once.expected.rows * TIMES, sum: String(BigInt(once.expected.sum) * BigInt(TIMES)) }
  }
  await produceLines(tenfold.brokers, tenfold.topic, once.file, TIMES)

  const resultOf = ({ records }: Job): Result => ({ label: records.toLocaleString('en'), records, runs: [] })
  const [small, large] = [once, tenfold].map(resultOf)
  for (let round = 1; round <= bench.runs; round++) {
    console.error(`ten-times: run ${round} of ${bench.runs}`)
    small.runs.push(await measure(PIPELINES.inlet, once))
    large.runs.push(await measure(PIPELINES.inlet, tenfold))
  }

  printResults('Inlet on the clickstream, by number of records: median (least to most)', [small, large])
  const growth = (key: 'cpu' | 'wall' | 'peakMiB') => medianOf(large, key) / medianOf(small, key)
  printTargets('Ten times the records, over the clickstream', [
    { what: 'CPU time per record', value: growth('cpu') / TIMES, atMost: MARGIN },
    { what: 'Wall time per record', value: growth('wall') / TIMES, atMost: MARGIN },
    { what: 'Peak memory', value: growth('peakMiB'), atMost: MARGIN }
  ])
}) satisfies Suite
