// A descriptor column can point anywhere, also at a file in its own table that no manifest names.
import { unescape } from 'node:querystring'
import { parseStoredDescriptor } from '../blob/descriptor.ts'
import type { Table } from '../catalog/table.ts'
import { readManifest } from '../manifest/manifest-files.ts'
import { readDataFile } from '../read/read-file.ts'
import { datumReader } from '../rows/datum.ts'
import { blobColumns } from '../schema/blob-columns.ts'
import type { TableSpec } from '../schema/table-spec.ts'
import type { Field } from '../schema/types.ts'
import { isBlobFile } from '../write/data-file.ts'
import type { UsedFiles } from './used-files.ts'

function descriptorFields(spec: TableSpec): Field[] {
  return blobColumns(spec).flatMap(({ field, mode }) => (mode === 'default' ? [] : [field]))
}

export function storesDescriptors(spec: TableSpec): boolean {
  return descriptorFields(spec).length > 0
}

/** Those of `names` that a descriptor in a used file ends in. Only the name counts: a place has many spellings. */
export async function pointedInto(
  table: Table,
  used: UsedFiles,
  names: ReadonlySet<string>,
  signal: AbortSignal
): Promise<Set<string>> {
  const found = new Set<string>()
  // A file is named again by each manifest that its own was merged into.
  const read = new Set<string>()
  for (const manifest of used.manifests.values()) {
    for (const entry of await readManifest(table, manifest)) {
      if (entry.kind === 'delete' || isBlobFile(entry) || !used.has(entry.file.name) || read.has(entry.file.name))
        continue
      read.add(entry.file.name)
      const { schemaId, writeColumns } = entry.file
      const fields = descriptorFields(await table.schemaById(schemaId)).filter(
        ({ name }) => writeColumns?.includes(name) ?? true
      )
      for await (const batch of fields.length > 0 ? readDataFile(table, entry, fields) : []) {
        signal.throwIfAborted()
        for (const [column, { type }] of fields.entries()) {
          const cellAt = datumReader(type, batch.data.children[column])
          for (let row = 0; row < batch.numRows; row++)
            for (const name of targetNames(cellAt(row) as Uint8Array | null)) if (names.has(name)) found.add(name)
        }
      }
    }
  }
  return found
}

/** As Paimon spells a location, and as a URL does. */
function targetNames(cell: Uint8Array | null): string[] {
  const uri = cell && parseStoredDescriptor(cell)?.uri
  if (!uri) return []
  const inUrl = uri.split(/[?#]/)[0]
  return [uri.slice(uri.lastIndexOf('/') + 1), unescape(inUrl.slice(inUrl.lastIndexOf('/') + 1))]
}
