import type { Table } from '../catalog/table.ts'
import { bufferOf } from '../rows/datum.ts'
import { readManifest } from './manifest-files.ts'
import type { ManifestEntry, ManifestMeta } from './records.ts'

export const READS_AT_ONCE = 8

/** The entries of each manifest. */
export async function readManifests(table: Table, manifests: readonly ManifestMeta[]): Promise<ManifestEntry[][]> {
  const contents: ManifestEntry[][] = []
  for (let start = 0; start < manifests.length; start += READS_AT_ONCE) {
    const reads = manifests.slice(start, start + READS_AT_ONCE).map((manifest) => readManifest(table, manifest))
    contents.push(...(await Promise.all(reads)))
  }
  return contents
}

/** What Paimon tells live files apart by. */
export function entryIdentity({ partition, bucket, file }: ManifestEntry): string {
  const index = file.embeddedIndex && bufferOf(file.embeddedIndex).toString('base64')
  const place = [bufferOf(partition).toString('base64'), bucket, file.level, file.name]
  return JSON.stringify([...place, file.extraFiles, index, file.externalPath])
}

/** A delete cancels its add; a delete whose add is not among these is kept. */
export function netOf(listed: readonly ManifestEntry[]): ManifestEntry[] {
  const entries = new Map<string, ManifestEntry>()
  for (const entry of listed) {
    const key = entryIdentity(entry)
    const earlier = entries.get(key)
    if (earlier && earlier.kind !== entry.kind) entries.delete(key)
    else entries.set(key, entry)
  }
  return [...entries.values()]
}
