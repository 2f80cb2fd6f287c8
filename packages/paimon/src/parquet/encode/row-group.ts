import type { Data, RecordBatch } from 'apache-arrow'
import type { Field } from '../../schema/types.ts'
import type { WriteOptions } from '../../schema/write-options.ts'
import { FILE, GROUP, MAGIC, encodeFooter } from '../footer.ts'
import { Struct } from '../thrift.ts'
import { resetArena } from './arena.ts'
import { codecFor } from './codecs.ts'
import { ColumnChunk } from './column-chunk.ts'
import { leavesOf } from './levels.ts'
import { schemaElements } from './schema.ts'

/** Readers distrust the statistics of a writer whose name does not have this form. */
const CREATED_BY = 'inlet version 1.0.0 (build 1)'

/** Rows that are encoded and compressed, and wait for a data file. */
export interface RowGroup {
  /** A whole Parquet file. */
  bytes: Uint8Array<ArrayBuffer>
  rowCount: number
}

export type Encoding = Pick<WriteOptions, 'compression' | 'zstdLevel'> & { fields: readonly Field[] }

/** Encodes the given rows in the given order, or all. It blocks the thread. */
export async function encodeRowGroup(batch: RecordBatch, encoding: Encoding, chosen?: Int32Array): Promise<RowGroup> {
  return encodeColumns(batch.numRows, (index) => batch.data.children[index], encoding, chosen)
}

/** The same for columns that are asked for in order, each when the one before is done with. */
export function encodeColumns(
  rowCount: number,
  columnAt: (index: number) => Data,
  encoding: Encoding,
  chosen?: Int32Array
): RowGroup {
  const codec = codecFor(encoding)
  const rows = chosen ?? rowNumbers(rowCount)
  const parts: Uint8Array[] = [MAGIC]
  const entries: Struct[] = []
  let [size, plainSize] = [MAGIC.length, 0]
  // A keyed file holds each key column twice.
  const encoded = new Map<Field['type'], { column: Data; chunks: ColumnChunk[] }>()

  encoding.fields.forEach(({ name, type }, index) => {
    resetArena()
    const column = columnAt(index)
    const twin = encoded.get(type)
    const chunks =
      twin?.column === column
        ? twin.chunks
        : Array.from(
            leavesOf(type, column, rows),
            (leaf) => new ColumnChunk(leaf, !chosen && leaf.rows === rows, codec)
          )
    encoded.set(type, { column, chunks })
    for (const chunk of chunks) {
      entries.push(chunk.describe(name, size))
      parts.push(...chunk.parts)
      size += chunk.size
      plainSize += chunk.plainSize
    }
  })

  const group = new Struct()
    .setStructs(GROUP.columns, entries)
    .setI64(GROUP.plainSize, plainSize)
    .setI64(GROUP.rowCount, rows.length)
    .setI64(GROUP.fileOffset, MAGIC.length)
    .setI64(GROUP.storedSize, size - MAGIC.length)
  // Without an order for each column, readers ignore its bounds.
  const orderByType = new Struct().setStruct(1, new Struct())
  const footer = new Struct()
    .setI32(FILE.version, 1)
    .setStructs(FILE.schema, schemaElements(encoding.fields))
    .setI64(FILE.rowCount, rows.length)
    .setStructs(FILE.rowGroups, rows.length > 0 ? [group] : [])
    .setBytes(FILE.createdBy, CREATED_BY)
    .setStructs(
      FILE.columnOrders,
      entries.map(() => orderByType)
    )
  return { bytes: joined([...parts, encodeFooter(footer)]), rowCount: rows.length }
}

function rowNumbers(count: number): Int32Array {
  const rows = new Int32Array(count)
  for (let row = 0; row < count; row++) rows[row] = row
  return rows
}

/** Not Buffer.concat, whose small results share a pool and so cannot move to another thread. */
function joined(parts: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const bytes = Buffer.allocUnsafeSlow(parts.reduce((sum, part) => sum + part.length, 0))
  let at = 0
  for (const part of parts) {
    bytes.set(part, at)
    at += part.length
  }
  return bytes
}
