// Inlet on the clickstream, and on the same topic once the clicks have been sent nine more times.
import type { Suite } from '../harness.ts'
import type { Job } from '../peers/job.ts'
import { measure, prepareJob } from '../peers/measure.ts'
import { PIPELINES } from '../peers/pipelines.ts'
import { printResults, printTargets } from '../peers/report.ts'
import { produceLines } from '../peers/topic.ts'
import { WORKLOADS } from '../peers/workloads.ts'

const TIMES = 10
/** Room for the noise between single runs. */
const MARGIN = 1.15

export default (async (bench) => {
  console.error(`ten-times: producing and tiering ${bench.records} records`)
  const once = await prepareJob(bench, 'clickstream', WORKLOADS.clickstream, bench.records)
  const small = await measure(PIPELINES.inlet, once)

  const tenfold: Job = {
    ...once,
    records: once.records * TIMES,
    expected: { rows: once.expected.rows * TIMES, sum: String(BigInt(once.expected.sum) * BigInt(TIMES)) }
  }
  console.error(`ten-times: producing and tiering ${tenfold.records} records`)
  await produceLines(once.brokers, once.topic, once.file, TIMES - 1)
  const large = await measure(PIPELINES.inlet, tenfold)

  const result = ({ records }: Job, run) => ({ label: `${records.toLocaleString('en')} records`, records, runs: [run] })
  printResults('Inlet on the clickstream, one run each', [result(once, small), result(tenfold, large)])
  printTargets('Ten times the records, over the first run', [
    { what: 'CPU time per record', value: large.cpu / small.cpu / TIMES, atMost: MARGIN },
    { what: 'Wall time per record', value: large.wall / small.wall / TIMES, atMost: MARGIN },
    { what: 'Peak memory', value: large.peakMiB / small.peakMiB, atMost: MARGIN }
  ])
}) satisfies Suite
