// Universal compaction: which of a bucket's sorted runs to merge, and into which level. It goes by sizes alone.
import type { ManifestEntry } from '../../manifest/records.ts'
import type { TableSpec } from '../../schema/table-spec.ts'

export interface LevelPolicy {
  /** How many sorted runs a bucket must have. */
  trigger: number
  topLevel: number
  maxAmplificationPercent: number
  sizeRatioPercent: number
}

/** `due` waits for runs to pile up, `level-0` leaves no file in that level, and `full` leaves one run. */
export type Urgency = 'due' | 'level-0' | 'full'

export interface Picked {
  /** All of level 0, and of every level up to `level`. */
  files: ManifestEntry[]
  /** Above 0. */
  level: number
}

interface SortedRun {
  level: number
  bytes: number
}

export function levelPolicy({ options }: TableSpec): LevelPolicy {
  const trigger = Number(options['num-sorted-run.compaction-trigger'] ?? 5)
  return {
    trigger,
    topLevel: Number(options['num-levels'] ?? Math.min(trigger + 1, 2 ** 31 - 1)) - 1,
    maxAmplificationPercent: Number(options['compaction.max-size-amplification-percent'] ?? 200),
    sizeRatioPercent: Number(options['compaction.size-ratio'] ?? 1)
  }
}

/** `files` are one bucket's, oldest first. */
export function pickRuns(files: readonly ManifestEntry[], policy: LevelPolicy, urgency: Urgency): Picked | undefined {
  const runs = runsOf(files)
  const count = urgency === 'full' ? runs.length : runsToMerge(runs, policy, urgency)
  if (count === 0) return undefined
  // The table may once have had more levels.
  const level = count < runs.length ? runs[count].level - 1 : Math.max(policy.topLevel, runs[count - 1].level)
  return { files: files.filter(({ file }) => file.level <= level), level }
}

/** Each file of level 0, the newest first, and then each level. */
function runsOf(files: readonly ManifestEntry[]): SortedRun[] {
  const runs: SortedRun[] = []
  for (const { file } of files.toReversed().sort((left, right) => left.file.level - right.file.level)) {
    const last = runs.at(-1)
    if (file.level > 0 && last?.level === file.level) last.bytes += file.size
    else runs.push({ level: file.level, bytes: file.size })
  }
  return runs
}

function runsToMerge(runs: readonly SortedRun[], policy: LevelPolicy, urgency: Urgency): number {
  const bytesOf = (count: number) => runs.slice(0, count).reduce((sum, { bytes }) => sum + bytes, 0)
  const isSimilar = (bytes: number, next: SortedRun) => bytes * (100 + policy.sizeRatioPercent) >= 100 * next.bytes
  // The output needs a level above 0 that lies below all the runs that stay.
  const widened = (least: number) => {
    let [count, bytes] = [least, bytesOf(least)]
    while (count < runs.length && (runs[count].level <= 1 || isSimilar(bytes, runs[count])))
      bytes += runs[count++].bytes
    return count
  }

  if (runs.length >= Math.max(2, policy.trigger)) {
    const oldest = runs[runs.length - 1]
    if (100 * bytesOf(runs.length - 1) > policy.maxAmplificationPercent * oldest.bytes) return runs.length
    if (runs.length > policy.trigger) return widened(runs.length - policy.trigger + 1)
    if (isSimilar(runs[0].bytes, runs[1])) return widened(2)
  }
  return urgency === 'level-0' && runs[0].level === 0 ? widened(1) : 0
}
