// Each step is written down as a plan before anything is deleted, so any later expiry can finish it. A plan is made
// only from snapshots that were read before they expired, so a frozen writer's refilled id has no say in it.
import { hintPath, listMarks, markPath, raisedByMarks, readHint } from '../catalog/expiry-marks.ts'
import { readParsed, snapshotPath } from '../catalog/numbered-files.ts'
import { parseSnapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { snapshotRange } from '../query/snapshot-search.ts'
import { type ExpiryPlan, planJson, planStep } from './expiry-plan.ts'
import { fewAtATime } from './few-at-a-time.ts'
import { lapsedHolds, lowestHeld } from './holds.ts'
import { addKeepers } from './keepers.ts'
import { assertKept, overKeptRange, readKept } from './kept-range.ts'
import { retentionPolicy } from './policy.ts'
import { type ManifestCache, UsedFiles } from './used-files.ts'

export interface ExpiryOptions {
  /** The oldest snapshot that the caller needs. */
  keepFrom: number
  /** Counts what would go, and changes nothing. */
  isDryRun: boolean
  signal: AbortSignal
}

export interface Expired {
  snapshots: number
  /** Data, changelog and index files, and manifests. */
  files: number
}

/** Expires all that the table's retention allows, in steps of `snapshot.expire.limit`. */
export function expireSnapshots(table: Table, options: ExpiryOptions): Promise<Expired> {
  return new Expiry(table, options).run()
}

class Expiry {
  readonly #table: Table
  readonly #options: ExpiryOptions
  readonly #cache: ManifestCache = new Map()
  readonly #expired: Expired = { snapshots: 0, files: 0 }

  constructor(table: Table, options: ExpiryOptions) {
    this.#table = table
    this.#options = options
  }

  async run(): Promise<Expired> {
    const table = this.#table
    const { keepFrom, isDryRun, signal } = this.#options
    const schema = await table.latestSchema()
    const policy = retentionPolicy(schema)
    const lapsed = await lapsedHolds(table, schema, signal)
    if (!isDryRun) {
      await this.#delete(lapsed)
      await this.#finishEarlierWork()
    }

    const ignored = new Set(isDryRun ? lapsed : [])
    // Snapshots that come due meanwhile are left to the next run, or on a busy table this one would not end.
    const now = table.runtime.now()
    let newest = Infinity
    for (let reached = 0; ;) {
      const limit = Math.min(keepFrom, await lowestHeld(table, ignored, signal))
      const plan = await overKeptRange(table, signal, async ({ earliest, latest }) => {
        newest = Math.min(newest, latest)
        const bounds = { from: Math.max(earliest, reached), latest: newest, limit, now }
        const step = await planStep(table, policy, bounds, signal)
        await assertKept(table, earliest)
        return step
      })
      if (!plan) return this.#expired
      if (isDryRun) this.#count(plan, await this.#unused(plan))
      else if (!(await this.#begin(plan))) continue
      reached = plan.to
    }
  }

  /** False when a consumer has come meanwhile. */
  async #begin(plan: ExpiryPlan): Promise<boolean> {
    const table = this.#table
    const owner = table.runtime.uuid()
    const [intent, path] = [markPath(table, 'intent', plan.to, owner), markPath(table, 'plan', plan.to, owner)]
    await table.store.write(intent, new Uint8Array())
    if ((await lowestHeld(table, new Set(), this.#options.signal)) < plan.to) {
      await table.store.delete(intent)
      return false
    }
    await table.store.write(path, Buffer.from(JSON.stringify(plan)))
    await this.#carryOut(plan, path)
    await this.#tidyMarks()
    return true
  }

  async #finishEarlierWork(): Promise<void> {
    const table = this.#table
    const marks = await listMarks(table)
    if (marks.length === 0) return
    for (const { path } of marks.filter(({ kind }) => kind === 'plan')) {
      const plan = await readParsed(table.store, path, (text) => planJson.parse(JSON.parse(text)))
      if (plan) await this.#carryOut(plan, path)
    }
    await this.#raiseHint()
    await this.#tidyMarks()
  }

  async #carryOut(plan: ExpiryPlan, path: string): Promise<void> {
    const table = this.#table
    if (await this.#isOfThisHistory(plan)) {
      await this.#raiseHint()
      const files = await this.#unused(plan)
      await this.#delete(files.map((file) => `${table.directory}/${file}`))
      // That took time. A table that was made again has none of those names, but it has the same ids.
      if (await this.#isOfThisHistory(plan)) {
        await this.#delete(
          Array.from({ length: plan.to - plan.from }, (_, at) => snapshotPath(table.directory, plan.from + at))
        )
        await table.store.write(markPath(table, 'done', plan.to), new Uint8Array())
        this.#count(plan, files)
      }
    }
    await table.store.delete(path)
  }

  async #isOfThisHistory({ to, history }: ExpiryPlan): Promise<boolean> {
    const { store, directory, snapshots } = this.#table
    const kept = await readParsed(store, snapshotPath(directory, to), parseSnapshot)
    return kept ? kept.deltaManifestList === history : ((await snapshots.latest())?.id ?? 0) > to
  }

  /** Looks again after each write, which may have been late and so have lowered the hint. */
  async #raiseHint(): Promise<void> {
    const table = this.#table
    for (;;) {
      const hint = (await readHint(table, 'EARLIEST')) ?? 1
      // Other writers' expiry leaves no mark, only a gap.
      const earliest = Math.max(await raisedByMarks(table, hint), (await snapshotRange(table))?.earliest ?? 1)
      if (earliest <= hint) return
      await table.store.write(hintPath(table, 'EARLIEST'), Buffer.from(String(earliest)))
    }
  }

  /** Whatever the plan says, a file stays if the oldest or newest kept snapshot uses it, or a tag or branch does. */
  async #unused({ to, files }: ExpiryPlan): Promise<string[]> {
    const table = this.#table
    const { signal } = this.#options
    const hasData = files.some((path) => !/^(manifest|statistics)\/[^/]+$/.test(path))
    const used = await overKeptRange(table, signal, async ({ earliest, latest }) => {
      const found = new UsedFiles(table, signal, hasData ? this.#cache : undefined)
      for (const snapshot of await readKept(table, [...new Set([Math.max(earliest, to), latest])], signal))
        await found.addSnapshot(snapshot)
      await addKeepers(table, found)
      return found
    })
    return used ? files.filter((path) => !used.has(path.slice(path.lastIndexOf('/') + 1))) : []
  }

  /** Leaves the highest `done`, the plans, and the intents that may still be acted on. */
  async #tidyMarks(): Promise<void> {
    const marks = await listMarks(this.#table)
    if (marks.length === 0) return
    const latest = (await this.#table.snapshots.latest())?.id ?? 0
    const done = marks.findLast(({ kind, id }) => kind === 'done' && id <= latest)
    const spent = marks.filter(
      (mark) => mark !== done && mark.kind !== 'plan' && (mark.id <= (done?.id ?? 0) || mark.id > latest)
    )
    await this.#delete(spent.map(({ path }) => path))
  }

  async #delete(paths: readonly string[]): Promise<void> {
    await fewAtATime(paths, this.#options.signal, (path) => this.#table.store.delete(path))
  }

  #count({ from, to }: ExpiryPlan, files: readonly string[]): void {
    this.#expired.snapshots += to - from
    this.#expired.files += files.length
  }
}
