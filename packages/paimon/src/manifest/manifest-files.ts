import { readIfExists } from '@inlet/storage'
import type { Snapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { PaimonError, parsing } from '../errors.ts'
import { decodeRow } from '../rows/binary-row.ts'
import { encodeStats, statsOf } from '../rows/stats.ts'
import { partitionTypes } from '../catalog/paths.ts'
import { decodeAvroFile, encodeAvroFile } from './avro-file.ts'
import type { Mapping } from './avro-mapping.ts'
import { type ManifestEntry, type ManifestMeta, manifestEntry, manifestMeta } from './records.ts'

/** A manifest is read whole, so its entries are bounded as well as its bytes. */
export const MAX_MANIFEST_ENTRIES = 10_000

const ROOT_RECORD = 'org.apache.paimon.avro.generated.record'

export interface StoredFile {
  name: string
  size: number
}

export function entryCount(manifest: ManifestMeta): number {
  return manifest.addedFiles + manifest.deletedFiles
}

export async function readManifest(table: Table, manifest: ManifestMeta): Promise<ManifestEntry[]> {
  const entries = await readRecords(table, manifestEntry, manifest.name, manifest.size)
  if (entries.length !== entryCount(manifest)) {
    const counts = `${entries.length} entries where its list says ${entryCount(manifest)}`
    throw new PaimonError('CORRUPT', `${table.store.locate(manifestPath(table, manifest.name))} holds ${counts}`)
  }
  return entries
}

export function readManifestList(table: Table, name: string, size?: number): Promise<ManifestMeta[]> {
  return readRecords(table, manifestMeta, name, size)
}

export async function hasManifestFile(table: Table, name: string): Promise<boolean> {
  return (await table.store.size(manifestPath(table, name))) !== undefined
}

/** All of a snapshot's manifests, oldest first. */
export async function manifestsOf(table: Table, snapshot: Snapshot): Promise<ManifestMeta[]> {
  const lists = await Promise.all([
    readManifestList(table, snapshot.baseManifestList, snapshot.baseManifestListSize),
    readManifestList(table, snapshot.deltaManifestList, snapshot.deltaManifestListSize)
  ])
  return lists.flat()
}

export async function writeManifests(table: Table, entries: readonly ManifestEntry[]): Promise<ManifestMeta[]> {
  const manifests: ManifestMeta[] = []
  for (let start = 0; start < entries.length; start += MAX_MANIFEST_ENTRIES) {
    const slice = entries.slice(start, start + MAX_MANIFEST_ENTRIES)
    manifests.push({ ...(await writeRecords(table, manifestEntry, 'manifest', slice)), ...summarize(table, slice) })
  }
  return manifests
}

export function writeManifestList(table: Table, manifests: readonly ManifestMeta[]): Promise<StoredFile> {
  return writeRecords(table, manifestMeta, 'manifest-list', manifests)
}

function summarize(table: Table, entries: readonly ManifestEntry[]): Omit<ManifestMeta, keyof StoredFile> {
  const types = partitionTypes(table.schema)
  const partitions = entries.map((entry) => decodeRow(types, entry.partition))
  const partitionStats = types.map((_, key) => statsOf(partitions.map((values) => values[key])))
  const addedFiles = entries.filter((entry) => entry.kind === 'add').length
  const buckets = entries.map((entry) => entry.bucket)
  const levels = entries.map((entry) => entry.file.level)
  const hasRowIds = entries.every(({ file }) => file.firstRowId !== null)
  return {
    addedFiles,
    deletedFiles: entries.length - addedFiles,
    partitionStats: encodeStats(types, partitionStats),
    schemaId: Math.max(...entries.map((entry) => entry.file.schemaId)),
    minBucket: Math.min(...buckets),
    maxBucket: Math.max(...buckets),
    minLevel: Math.min(...levels),
    maxLevel: Math.max(...levels),
    minRowId: hasRowIds ? Math.min(...entries.map(({ file }) => file.firstRowId ?? 0)) : null,
    maxRowId: hasRowIds ? Math.max(...entries.map(({ file }) => (file.firstRowId ?? 0) + file.rowCount - 1)) : null
  }
}

export function manifestPath(table: Table, name: string): string {
  return `${table.directory}/manifest/${name}`
}

async function readRecords<T>(table: Table, mapping: Mapping<T>, name: string, size?: number): Promise<T[]> {
  const path = manifestPath(table, name)
  const bytes = await readIfExists(table.store, path)
  return parsing(table.store.locate(path), () => {
    if (!bytes) throw new Error('it is missing')
    // Avro has no end marker: a file cut between two blocks would read as a shorter one.
    if (size !== undefined && bytes.length !== size) throw new Error(`it has ${bytes.length} bytes, not ${size}`)
    return decodeAvroFile(bytes).map((record) => mapping.fromAvro(record))
  })
}

async function writeRecords<T>(
  table: Table,
  mapping: Mapping<T>,
  prefix: string,
  values: readonly T[]
): Promise<StoredFile> {
  const schema = JSON.stringify(mapping.schema(ROOT_RECORD))
  const records = values.map((value) => mapping.toAvro(value))
  const bytes = encodeAvroFile(schema, table.writeOptions.manifestCompression, records)
  const name = `${prefix}-${table.runtime.uuid()}-0`
  await table.store.write(manifestPath(table, name), bytes)
  return { name, size: bytes.length }
}
