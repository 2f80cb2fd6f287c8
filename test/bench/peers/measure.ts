// One checked run of one pipeline.
import assert from 'node:assert/strict'
import { mkdirSync, readdirSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import type { Project } from '../../support/project.ts'
import { writeLines } from '../clickstream.ts'
import { type Bench, answerOf, livePaths, tool } from '../harness.ts'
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
  const secondOf = (epochMs: number) => epochMs / 1000 - startedAt
  const cpuAt = (epochMs: number) => (samples.find(([second]) => second >= secondOf(epochMs)) ?? samples.at(-1))[1]
  const warm = samples.length > 0 ? await warmStretch(project, commits) : undefined
  return {
    ...run,
    changelogMiB: changelogBytes(project.tableDirectory(TABLE)) / 2 ** 20,
    firstSnapshot: secondOf(commits[0].timeMillis),
    warmRate: warm && (job.records * warm.share) / (cpuAt(warm.endMs) - cpuAt(warm.startMs))
  }
}

/**
 * What follows the last commit that leaves half of the records, or else the first, if that leaves a third. It starts
 * when that commit's last file was closed, since a pipeline is well into the next records when the snapshot appears.
 */
async function warmStretch(project: Project, commits: ReturnType<Project['snapshots']>) {
  const rowsAfter = (index: number) =>
    commits.slice(index + 1).reduce((sum, commit) => sum + (commit.changelogRecordCount || commit.deltaRecordCount), 0)
  // A share and not a count, since a snapshot counts a row with a blob twice.
  const shareAfter = (index: number) => rowsAfter(index) / rowsAfter(-1)
  const from = Math.max(
    0,
    commits.findLastIndex((_, index) => shareAfter(index) >= 0.5)
  )
  if (shareAfter(from) < 1 / 3) return undefined
  const closed = (await livePaths(project, TABLE, commits[from].id)).map((path) => statSync(path).mtimeMs)
  return { share: shareAfter(from), startMs: Math.max(...closed), endMs: commits.at(-1).timeMillis }
}

const changelogBytes = (table: string) =>
  readdirSync(table, { recursive: true, encoding: 'utf8' })
    .filter((path) => /changelog-[^/]*\.parquet$/.test(path))
    .reduce((sum, path) => sum + statSync(join(table, path)).size, 0)
