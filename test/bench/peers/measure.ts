// One checked run of one pipeline.
import assert from 'node:assert/strict'
import { mkdirSync, readdirSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { writeLines } from '../clickstream.ts'
import { type Bench, answerOf, tool } from '../harness.ts'
import type { Job, Pipeline } from './job.ts'
import { produceLines, produceRandomBlobs, python } from './topic.ts'
import { duckType, spelled } from './types.ts'
import { TABLE, type Workload } from './workloads.ts'

export interface Run {
  /** In seconds, as are the other times. */
  cpu: number
  wall: number
  peakMiB: number
  /** The data files of the last snapshot. */
  storedMiB: number
  changelogMiB: number
  firstSnapshot?: number
  /** Records per CPU-second late in the run. A run with too few snapshots has none. */
  warmRate?: number
}

function digest(kind: 'lines' | 'parquet' | 'table', path: string, { columns, primaryKey, byDay }: Workload) {
  const spec = { table: TABLE, columns: spelled(columns, duckType), key: primaryKey, byDay }
  return answerOf(python('check.py', kind, path, JSON.stringify(spec)))
}

/** Fills a new topic, and works out from the records themselves what a table of them must hold. */
export async function prepareJob(
  { kafka: { brokers }, project }: Bench,
  topic: string,
  workload: Workload,
  records: number
): Promise<Job> {
  const [file, scratch] = [`${topic}.jsonl`, 'peer'].map((name) => join(project.directory, name))
  const job = { workload, records, brokers, topic, file, project, scratch }
  if (!workload.lines) {
    return { ...job, expected: { rows: records, sum: String(await produceRandomBlobs(brokers, topic, records)) } }
  }
  await writeLines(file, records, workload.lines(records))
  const [expected] = await Promise.all([digest('lines', file, workload), produceLines(brokers, topic, file)])
  return { ...job, expected }
}

export async function measure(pipeline: Pipeline, job: Job): Promise<Run> {
  const { project, scratch, workload } = job
  for (const directory of [project.warehouse, scratch]) rmSync(directory, { recursive: true, force: true })
  mkdirSync(scratch)
  const { startedAt, samples, ...usage } = await tool('measure', ...pipeline.command(job))

  const { bytes, ...found } = pipeline.onlyConverts
    ? await digest('parquet', join(scratch, 'output.parquet'), workload)
    : await digest('table', project.warehouse, workload)
  assert.deepEqual(found, job.expected, `what ${pipeline.label} wrote differs from the records of ${job.topic}`)
  const run = { ...usage, storedMiB: bytes / 2 ** 20, changelogMiB: 0 }
  if (pipeline.onlyConverts) return run

  const commits = project
    .snapshots(TABLE)
    .filter(({ commitKind, deltaRecordCount }) => commitKind === 'APPEND' && deltaRecordCount > 0)
    .map((snapshot) => ({
      second: snapshot.timeMillis / 1000 - startedAt,
      rows: snapshot.changelogRecordCount || snapshot.deltaRecordCount
    }))
  return {
    ...run,
    changelogMiB: changelogBytes(project.tableDirectory(TABLE)) / 2 ** 20,
    firstSnapshot: commits[0].second,
    warmRate: warmRate(commits, samples, job.records)
  }
}

/**
 * From the last snapshot that leaves at least half of the records, or else from the first, to the last. Work on records
 * that were under way at its start is not charged, so it errs on the high side, and too short a stretch is not used.
 */
function warmRate(commits: { second: number; rows: number }[], samples: number[][], records: number) {
  const rowsAfter = (index: number) => commits.slice(index + 1).reduce((sum, { rows }) => sum + rows, 0)
  // A share, since a snapshot counts a row with a blob twice.
  const shareAfter = (index: number) => rowsAfter(index) / rowsAfter(-1)
  const from = Math.max(
    0,
    commits.findLastIndex((_, index) => shareAfter(index) >= 0.5)
  )
  if (shareAfter(from) < 1 / 3 || samples.length === 0) return undefined
  const cpuAt = ({ second }) => (samples.find(([time]) => time >= second) ?? samples.at(-1)!)[1]
  return (records * shareAfter(from)) / (cpuAt(commits.at(-1)!) - cpuAt(commits[from]))
}

const changelogBytes = (table: string) =>
  readdirSync(table, { recursive: true, encoding: 'utf8' })
    .filter((path) => /changelog-[^/]*\.parquet$/.test(path))
    .reduce((sum, path) => sum + statSync(join(table, path)).size, 0)
