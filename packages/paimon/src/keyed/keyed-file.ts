import type { Table } from '../catalog/table.ts'
import type { ManifestEntry } from '../manifest/records.ts'
import { type ColumnStats, encodeStats } from '../rows/stats.ts'
import { type Place, newEntry, storeGroups, valueStatsOf } from '../write/data-file.ts'
import type { KeyedGroup } from './encode-run.ts'
import { keyFields, keyedFileFields } from './layout.ts'

const CHANGELOG_PREFIX = 'changelog-'

/** Stores groups that follow each other in key order as one durable level-0 file. It is in no snapshot yet. */
export async function writeKeyedFile(
  table: Table,
  place: Place,
  kind: 'data' | 'changelog',
  groups: readonly KeyedGroup[]
): Promise<ManifestEntry> {
  return keyedEntry(table, place, await storeGroups(table, place, kind, groups, keyedFileFields(table.schema)), groups)
}

/** The level-0 entry of a file of these groups. `stats` are of its `keyedFileFields`. */
export function keyedEntry(
  table: Table,
  place: Place,
  { stats, ...file }: { name: string; size: number; rowCount: number; stats: readonly ColumnStats[] },
  groups: readonly Omit<KeyedGroup, 'bytes'>[]
): ManifestEntry {
  const keys = keyFields(table.schema)
  const { min, max } = stats[keys.length]
  if (typeof min !== 'bigint' || typeof max !== 'bigint') throw new Error('the Parquet encoder kept no statistics')

  return newEntry(table, place, {
    ...file,
    ...valueStatsOf(table, table.schema.fields, stats.slice(-table.schema.fields.length)),
    writeColumns: null,
    minKey: groups[0].firstKey,
    maxKey: groups[groups.length - 1].lastKey,
    keyStats: encodeStats(
      keys.map(({ type }) => type),
      stats.slice(0, keys.length)
    ),
    minSequence: min,
    maxSequence: max,
    deleteRowCount: groups.reduce((sum, group) => sum + group.retractions, 0)
  })
}

/** Among files that this library wrote. */
export function isChangelogFile({ file }: ManifestEntry): boolean {
  return file.name.startsWith(CHANGELOG_PREFIX)
}
