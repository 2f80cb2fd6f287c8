// One worker makes thousands of small commits while its upkeep runs. It needs Linux.
import assert from 'node:assert/strict'
import { readFileSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { liveFiles, scan } from '@inlet/paimon'
import { freePort } from '../../stack/processes.ts'
import type { Project } from '../../support/project.ts'
import { typesFor, writeClickstream } from '../clickstream.ts'
import { type Suite, median, openTable, tool, verdict } from '../harness.ts'

const COMMITS = 5000
const TIMED = 100
const FEED = { lines: 100, everyMs: 25 }
const PARTS = 5
const SCANS = 7

const table = (options = {}) => ({ source: { files: ['fed.jsonl'] }, columns: typesFor(0), options })

export default (async ({ project }) => {
  const listen = `127.0.0.1:${await freePort()}`
  // Retention is shortened about as much as the commit interval.
  const options = { 'table.datalake.freshness': '40ms', 'snapshot.time-retained': '10s' }
  project.configure({ tiering: { listen }, tables: { 'bench.small': table(options) } })
  project.writeLines('fed.jsonl', [])
  const worker = project.start(['tier'])
  await worker.untilLogged(/tiering /)

  const samples = await feed(project, worker, listen)
  assert.equal((await worker.stop()).status, 0)
  assert.doesNotMatch(worker.stderr, /failed/)
  project.configure({ tables: { 'bench.small': table(options), 'bench.once': table() } })
  await project.tier()
  await project.ok('verify', 'bench.small')

  console.log(`\nsmall-commits: the most that was seen in each ${COMMITS / PARTS} commits`)
  const most = (key: string, part: number) =>
    Math.max(
      ...samples.filter(({ commits }) => Math.floor((commits * PARTS) / COMMITS) === part).map((one) => one[key])
    )
  for (const key of ['live files', 'manifests', 'snapshots', 'MiB']) {
    const parts = Array.from({ length: PARTS }, (_, part) => most(key, part))
    console.log(`  ${key}: ${parts.map((value) => value.toFixed(0)).join(', ')}`)
    verdict(`${key}, last part over second`, parts[PARTS - 1] / parts[1], 1.25)
  }

  const millisFrom = (first: number) => {
    const [from, to] = [first, first + TIMED].map((count) => samples.find(({ commits }) => commits >= count)!)
    return (1000 * (to.seconds - from.seconds)) / (to.commits - from.commits)
  }
  const [first, warm, last] = [0, COMMITS / PARTS, COMMITS - TIMED].map(millisFrom)
  console.log(
    `  flush and commit: ${[first, warm, last].map((ms) => ms.toFixed(1)).join(', ')} ms at first, once warm and at last`
  )
  verdict(`the last ${TIMED} commits over the first`, last / first, 1.5)

  const readers = { Inlet: timeScan, pypaimon: (_, name: string) => tool('scan', project.warehouse, name) }
  for (const [reader, time] of Object.entries(readers)) {
    const scans = { 'bench.small': [], 'bench.once': [] }
    for (let run = 0; run < SCANS; run++)
      for (const [name, all] of Object.entries(scans)) all.push(await time(project, name))
    const [small, once] = Object.values(scans).map((all) => ({ ...all[0], ms: median(all.map(({ ms }) => ms)) }))
    assert.equal(small.rows, once.rows)
    console.log(`  ${reader} scans ${small.rows} rows in ${small.ms.toFixed(0)} ms, or ${once.ms.toFixed(0)} ms`)
    verdict(`${reader}'s scan over that of the rows written at once`, small.ms / once.ms, 1.5)
  }
}) satisfies Suite

/** On its own, so that the lines are garbage by the time of the scans: each full collection would walk them. */
async function feed(project: Project, worker: ReturnType<Project['start']>, listen: string) {
  const input = join(project.directory, 'input.jsonl')
  await writeClickstream(input, 500_000)
  const lines = readFileSync(input, 'utf8').trimEnd().split('\n')
  const samples = [await sample(project, listen)]
  for (let fed = 0; samples.at(-1)!.commits < COMMITS; fed += FEED.lines) {
    assert.ok(!worker.hasEnded && fed < 100 * FEED.lines * COMMITS, worker.stderr.slice(-2000))
    project.writeLines('fed.jsonl', lines.slice(fed % lines.length).slice(0, FEED.lines), 'a')
    await sleep(FEED.everyMs)
    if (fed % (20 * FEED.lines) === 0) samples.push(await sample(project, listen))
  }
  return samples
}

async function sample(project: Project, listen: string) {
  const text = await (await fetch(`http://${listen}/metrics`)).text()
  const value = (name: string) => Number(new RegExp(`^${name}(?:{.*})? (.+)$`, 'm').exec(text)?.[1] ?? 0)
  const stored = await openTable(project, 'bench.small')
  const snapshot = await stored.snapshots.latest()
  const count = (folder: string) =>
    snapshot ? readdirSync(join(project.tableDirectory('bench.small'), folder)).length : 0
  return {
    commits: value('inlet_commit_duration_seconds_count'),
    seconds: value('inlet_commit_duration_seconds_sum') + value('inlet_flush_duration_seconds_sum'),
    MiB: value('process_resident_memory_bytes') / 2 ** 20,
    'live files': snapshot ? (await liveFiles(stored, snapshot)).length : 0,
    manifests: count('manifest'),
    snapshots: count('snapshot')
  }
}

async function timeScan(project: Project, name: string) {
  const started = performance.now()
  const stored = await openTable(project, name)
  const snapshot = (await stored.snapshots.latest())!
  let rows = 0
  for await (const batch of scan(stored, snapshot)) rows += batch.numRows
  return { ms: performance.now() - started, rows }
}
