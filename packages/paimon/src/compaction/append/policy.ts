// Which neighbours are worth merging. A row is rewritten only into a file that is some factor larger than its last,
// so the number of its rewrites is logarithmic.

const TIER_GROWTH = 3
/** Lower, so that a quiet partition ends in one file, unless only a trickle has come since the last time. */
const QUIET_GROWTH = 1.25
const QUIET_AFTER_MS = 3_600_000
/** A file below this share of the target costs less to rewrite than to keep apart. */
const TRIFLING_SHARE = 1 / 256

export interface Policy {
  targetBytes: number
  /** A file of this share of the target is finished. */
  smallFileRatio: number
  minFileCount: number
  isThorough: boolean
  now: number
}

export interface Candidate {
  bytes: number
  /** What tiers go by. Unlike the size of a Parquet file, it adds up in a merge. */
  weight: number
  createdAt: number
}

/** Of files that may be merged with their neighbours, the stretches that should be. */
export function chooseMerges<T extends Candidate>(run: readonly T[], policy: Policy): T[][] {
  const isQuiet = run.every(({ createdAt }) => createdAt <= policy.now - QUIET_AFTER_MS)
  const isTiered = (files: readonly T[], heaviest: T) =>
    files.length >= policy.minFileCount && weightOf(files) >= TIER_GROWTH * heaviest.weight
  const isFinishing = (files: readonly T[], heaviest: T) =>
    weightOf(files) >= QUIET_GROWTH * heaviest.weight || heaviest.bytes < TRIFLING_SHARE * policy.targetBytes

  return packsOf(run, policy).flatMap(({ files, isFull }) => {
    if (files.length < 2) return []
    return isFull || policy.isThorough ? [files] : stretchesOf(files, isQuiet ? isFinishing : isTiered)
  })
}

/** Cuts the small files into packs within the target. A pack is full when its next neighbour would not fit. */
function packsOf<T extends Candidate>(run: readonly T[], { targetBytes, smallFileRatio }: Policy) {
  const packs = [{ files: [] as T[], bytes: 0, isFull: false }]
  for (const file of run) {
    const last = packs[packs.length - 1]
    if (file.bytes >= smallFileRatio * targetBytes) {
      packs.push({ files: [], bytes: 0, isFull: false })
      last.isFull = true
    } else if (last.bytes + file.bytes > targetBytes) {
      packs.push({ files: [file], bytes: file.bytes, isFull: false })
      last.isFull = true
    } else {
      last.files.push(file)
      last.bytes += file.bytes
    }
  }
  return packs
}

/** The longest stretches that pass. If one fails, so does every part of it that has its heaviest file. */
function stretchesOf<T extends Candidate>(files: T[], passes: (files: readonly T[], heaviest: T) => boolean): T[][] {
  if (files.length < 2) return []
  const heaviest = files.reduce((found, file) => (file.weight > found.weight ? file : found))
  if (passes(files, heaviest)) return [files]
  const at = files.indexOf(heaviest)
  return [...stretchesOf(files.slice(0, at), passes), ...stretchesOf(files.slice(at + 1), passes)]
}

function weightOf(files: readonly Candidate[]): number {
  return files.reduce((sum, { weight }) => sum + weight, 0)
}
