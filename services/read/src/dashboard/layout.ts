// A table's columns and files.
import { type ManifestEntry, type Table, formatType, isBlobFile, watermarkColumn } from '@inlet/paimon'
import { maskSecrets } from '@inlet/paimon/query'
import type { FileSizes, Layout } from './page/wire.ts'

const BIN_BOUNDS = [64 << 10, 1 << 20, 8 << 20, 32 << 20, 128 << 20, null]

export function layoutOf({ schema }: Table): Layout {
  const roles = Object.entries({
    'primary key': schema.primaryKeys,
    partition: schema.partitionKeys,
    'bucket key': schema.options['bucket-key']?.split(',').map((name) => name.trim()) ?? [],
    'event time': [watermarkColumn(schema) ?? '__timestamp']
  })
  return {
    columns: schema.fields.map(({ name, type }) => ({
      name,
      type: formatType(type),
      roles: roles.filter(([, names]) => names.includes(name)).map(([role]) => role)
    })),
    options: Object.entries(maskSecrets(schema.options))
  }
}

export function sizesOf(files: readonly ManifestEntry[]): FileSizes {
  const sizes: FileSizes = {
    bins: BIN_BOUNDS.map((below) => ({ below, data: 0, blobs: 0 })),
    data: { files: 0, bytes: 0 },
    blobs: { files: 0, bytes: 0 }
  }
  for (const entry of files) {
    const kind = isBlobFile(entry) ? 'blobs' : 'data'
    sizes.bins[BIN_BOUNDS.findIndex((below) => entry.file.size < (below ?? Infinity))][kind]++
    sizes[kind].files++
    sizes[kind].bytes += entry.file.size
  }
  return sizes
}
