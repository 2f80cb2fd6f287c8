// Only files whose row ids adjoin can be merged, and partitions that take turns would break each other's ranges at
// every commit. So a partition whose range keeps breaking gets a block of ids, which it fills over later commits.
import { crc32 } from 'node:zlib'
import { type GrantedEntry, type ManifestEntry, type Snapshot, isBlobFile } from '@inlet/paimon'
import type { State } from './state.ts'

const BLOCK_IDS = 2 ** 22
/** Until then a partition reserves nothing, so that tables with no need of blocks keep dense ids. */
const BREAKS_BEFORE_BLOCKS = 3
/** Besides those of the commit at hand. */
const KEPT_PARTITIONS = 256

type Blocks = NonNullable<State['rowIdBlocks']>
type Block = Blocks['partitions'][number]

/** Gives each Parquet file of a commit its row ids. */
export function grantRowIds(
  entries: readonly ManifestEntry[],
  parent: Snapshot | undefined,
  recorded: Blocks | undefined
): { entries: GrantedEntry[]; blocks: Blocks } {
  let nextRowId = parent?.nextRowId ?? 0
  const indexManifest = parent?.indexManifest
  // Another writer's rows must come before our later ones, and its index counts on having seen every id below the next.
  const isUndisturbed = recorded?.nextRowId === nextRowId && recorded.indexManifest === indexManifest
  const idle = new Map((isUndisturbed ? recorded.partitions : []).map((block) => [block[0], block]))

  // Two partitions with one key share a block, which only keeps their files from merging.
  const partitions = new Map<number, ManifestEntry[]>()
  for (const entry of entries.filter((each) => !isBlobFile(each))) {
    const key = crc32(entry.partition)
    if (!partitions.get(key)?.push(entry)) partitions.set(key, [entry])
  }

  const firstIds = new Map<ManifestEntry, number>()
  const written = [...partitions].map(([key, files]): Block => {
    const known = idle.get(key)
    idle.delete(key)
    const rows = files.reduce((sum, { file }) => sum + file.rowCount, 0)
    let [, next, end, breaks] = known ?? [key, nextRowId, nextRowId, 0]
    if (next + rows > end) {
      if (end !== nextRowId) [next, breaks] = [nextRowId, Math.min(breaks + 1, BREAKS_BEFORE_BLOCKS)]
      nextRowId = end = next + rows + (breaks === BREAKS_BEFORE_BLOCKS ? BLOCK_IDS : 0)
    }
    for (const entry of files) {
      firstIds.set(entry, next)
      next += entry.file.rowCount
    }
    return [key, next, end, breaks]
  })

  return {
    entries: entries.map((entry) => {
      const firstRowId = firstIds.get(entry)
      return firstRowId === undefined ? entry : { ...entry, grant: { firstRowId, nextRowId } }
    }),
    blocks: { nextRowId, indexManifest, partitions: [...[...idle.values()].slice(-KEPT_PARTITIONS), ...written] }
  }
}
