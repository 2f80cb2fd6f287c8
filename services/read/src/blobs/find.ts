import { type Field, type ManifestEntry, ROW_ID_FIELD, datumReader, formatTableName } from '@inlet/paimon'
import { type Blob, type BlobDescriptor, type BlobReader, openBlobs, parseDescriptor } from '@inlet/paimon/blobs'
import type { RecordBatch } from 'apache-arrow'
import { ReadError } from '../errors.ts'
import type { Lake } from '../scan/lake.ts'
import { columnOf } from '../shared/batches.ts'
import type { OpenTable } from '../tables.ts'

export type BlobBytes = Pick<Blob, 'size' | 'stream'>
export type OpenBlob = BlobBytes & { close(): void }

/** Where a blob of some table is: in a file, or in a record of the log. */
export type BlobAddress = { column: string } & (
  { descriptor: BlobDescriptor } | { record: { sourceId: string; bucket: number; offset: number } }
)

export async function blobOfRow(
  lake: Lake,
  open: OpenTable,
  column: string,
  rowId: number,
  signal: AbortSignal
): Promise<OpenBlob> {
  const { table, latest: snapshot } = open.watch
  const field = blobField(open, column)
  const splits = snapshot ? await lake.plan(table, { snapshot, scope: 'all', sortPartitions: false }) : []
  const holdsRow = ({ file: { firstRowId, rowCount } }: ManifestEntry) =>
    firstRowId !== null && rowId >= firstRowId && rowId < firstRowId + rowCount
  for (const split of splits) {
    if (!holdsRow(split.main)) continue
    // A merged Parquet file may have thousands of blob files, whose indexes would all be read.
    const files = split.files.filter(holdsRow)
    for await (const batch of lake.read(table, { ...split, files }, [field, ROW_ID_FIELD])) {
      signal.throwIfAborted()
      // Deletion vectors leave gaps among the ids.
      const row = (columnOf(batch, ROW_ID_FIELD.name).values as BigInt64Array).indexOf(BigInt(rowId))
      if (row >= 0) return openCell(open, field, batch, row)
    }
  }
  throw new ReadError('BLOB_NOT_FOUND', `${formatTableName(table.name)} has no row with _ROW_ID ${rowId}`)
}

export async function blobAt(open: OpenTable, address: BlobAddress): Promise<OpenBlob> {
  const field = blobField(open, address.column)
  if ('descriptor' in address) return withReader(open, (blobs) => blobs.open(address.descriptor, field.name))
  const { sourceId, bucket, offset } = address.record
  const batch = await open.tail?.rowAt(sourceId, bucket, offset)
  if (batch) return openCell(open, field, batch, 0)
  throw new ReadError('BLOB_NOT_FOUND', `log bucket ${bucket} no longer has the record at offset ${offset}`)
}

/** `value` is a descriptor, or in the log perhaps the payload itself. */
export function bytesOfCell(blobs: BlobReader, value: Uint8Array, column: string): BlobBytes {
  const descriptor = parseDescriptor(value)
  if (descriptor) return blobs.open(descriptor, column)
  return {
    size: async () => value.length,
    async *stream({ offset, length = Infinity } = { offset: 0 }) {
      yield value.subarray(offset, offset + length)
    }
  }
}

function openCell(open: OpenTable, { name, type }: Field, batch: RecordBatch, row: number): OpenBlob {
  const value = datumReader(type, columnOf(batch, name))(row) as Uint8Array | null
  if (!value) throw new ReadError('BLOB_NOT_FOUND', `${JSON.stringify(name)} is null in that row`)
  return withReader(open, (blobs) => bytesOfCell(blobs, value, name))
}

function withReader({ watch, definition }: OpenTable, open: (blobs: BlobReader) => BlobBytes): OpenBlob {
  const blobs = openBlobs(watch.table, definition?.blobs)
  const blob = open(blobs)
  return { size: () => blob.size(), stream: (range) => blob.stream(range), close: () => blobs.close() }
}

function blobField({ watch: { table } }: OpenTable, column: string): Field {
  const field = table.schema.fields.find(({ name, type }) => name === column && type.kind === 'BLOB')
  if (field) return field
  throw new ReadError('BLOB_NOT_FOUND', `${formatTableName(table.name)} has no BLOB column ${JSON.stringify(column)}`)
}
