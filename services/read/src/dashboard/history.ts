// What a table's newest snapshots say of its past.
import type { Snapshot } from '@inlet/paimon'
import type { State } from '@inlet/progress'
import type { TableWatch } from '../scan/table-watch.ts'
import type { Commit, Point } from './page/wire.ts'

/** Fewer than a watch keeps, so that each is read from the store once. */
const SNAPSHOTS = 60
const READS_AT_ONCE = 6

export interface Entry {
  snapshot: Snapshot
  /** Unset for another writer's snapshot. */
  state: State | undefined
}

const known = new WeakMap<TableWatch, { list: string | undefined; history: Entry[] }>()

/** Oldest first. It may begin with snapshots that have expired since they were read. */
export async function readHistory(watch: TableWatch): Promise<Entry[]> {
  const { latest, latestId } = watch
  const last = known.get(watch)
  if (last && last.list === latest?.deltaManifestList) return last.history

  const read = async (id: number) => {
    const snapshot = await watch.snapshot(id)
    return snapshot ? [{ snapshot, state: (await watch.progressIn(snapshot))?.state }] : []
  }
  const history: Entry[] = []
  // Backwards, and no further than the first that is gone.
  for (let asked = 0; asked < SNAPSHOTS && history.length === asked; asked += READS_AT_ONCE) {
    const ids = Array.from({ length: READS_AT_ONCE }, (_, index) => latestId - asked - index).reverse()
    history.unshift(...(await Promise.all(ids.map(read))).flat())
  }
  known.set(watch, { list: latest?.deltaManifestList, history })
  return history
}

export function commitsOf(history: readonly Entry[]): Commit[] {
  let before: State | undefined
  return history.map(({ snapshot, state }) => {
    const isReset = state !== undefined && before !== undefined && before.epoch.id !== state.epoch.id
    const isKnown = state && !isReset && (before !== undefined || history[0].snapshot.id === 1)
    const moves = state?.buckets.map(
      ({ position, firstOffset }, bucket) =>
        position.offset - (before?.buckets.at(bucket)?.position.offset ?? firstOffset)
    )
    before = state ?? before
    return {
      id: snapshot.id,
      kind: snapshot.commitKind,
      time: snapshot.timeMillis,
      delta: snapshot.deltaRecordCount ?? null,
      watermark: snapshot.watermark === undefined ? null : Number(snapshot.watermark),
      progress: state
        ? { epoch: state.epoch.number, offsets: state.buckets.map(({ position }) => position.offset) }
        : null,
      records: isKnown && moves ? moves.reduce((sum, move) => sum + move, 0) : null,
      isReset
    }
  })
}

/** Those that moved the offsets, as far as is known. Upkeep's commits carry them along unmoved. */
export function tieringCommits(commits: readonly Commit[]): Commit[] {
  return commits.filter(({ progress, kind, records }) => progress && kind === 'APPEND' && records !== 0)
}

export function throughputOf(commits: readonly Commit[]): Point[] {
  const tiering = tieringCommits(commits)
  const rates = tiering.slice(1).map(({ time, records }, index): Point => {
    return [time, (1000 * (records ?? 0)) / Math.max(1, time - tiering[index].time)]
  })
  return rates.length > 0 ? [[tiering[0].time, rates[0][1]], ...rates] : []
}

export function watermarkLagOf(commits: readonly Commit[]): Point[] {
  return commits.flatMap(({ progress, kind, time, watermark }): Point[] =>
    progress && kind === 'APPEND' && watermark !== null ? [[time, Math.max(0, time - watermark)]] : []
  )
}
