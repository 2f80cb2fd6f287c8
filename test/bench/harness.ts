import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { dataFilePath, fileCatalog, liveFiles, parseTableName } from '@inlet/paimon'
import { openStore } from '@inlet/storage'
import type { Kafka } from '../stack/kafka.ts'
import { run } from '../stack/processes.ts'
import { pythonPath } from '../stack/toolchain.ts'
import type { Project } from '../support/project.ts'

/** What each file in `suites` exports by default. */
export type Suite = (bench: Bench) => Promise<void>

export interface Bench {
  kafka: Kafka
  project: Project
  records: number
  runs: number
  /** Names with commas between them, for the `peers` suite. */
  workloads?: string
  peers?: string
}

/** Runs a command whose last line of output is JSON. */
export async function answerOf(command: string[]) {
  return JSON.parse((await run(command)).trim().split('\n').at(-1)!)
}

/** Runs a command of tools.py. */
export const tool = (...args: string[]) =>
  answerOf([pythonPath(), fileURLToPath(new URL('tools.py', import.meta.url)), ...args])

export async function openTable(project: Project, name: string) {
  return (await fileCatalog(await openStore(project.warehouse)).findTable(parseTableName(name)))!
}

/** The data files of a snapshot, or of the latest. Those that compaction has replaced lie beside them until they expire. */
export async function livePaths(project: Project, name: string, snapshotId?: number): Promise<string[]> {
  const table = await openTable(project, name)
  const snapshot = await (snapshotId ? table.snapshots.get(snapshotId) : table.snapshots.latest())
  const entries = await liveFiles(table, snapshot!)
  return entries.map((entry) => join(project.warehouse, dataFilePath(table, entry, entry.file.name)))
}

/** Lists a table's live files for `digest`. */
export async function listLiveFiles(project: Project, name: string): Promise<string> {
  const listing = join(project.directory, 'live-files.json')
  writeFileSync(listing, JSON.stringify(await livePaths(project, name)))
  return listing
}

export function median(values: number[]): number {
  const sorted = values.toSorted((left, right) => left - right)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

export const spread = (values: number[], digits: number) =>
  `${median(values).toFixed(digits)} (${Math.min(...values).toFixed(digits)} to ${Math.max(...values).toFixed(digits)})`

export function verdict(what: string, value: number, limit: number): void {
  console.log(`  ${value <= limit ? 'met   ' : 'MISSED'} ${what}: ${value.toFixed(2)}, target at most ${limit}`)
  if (value > limit) process.exitCode = 1
}
