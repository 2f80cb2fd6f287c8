import { setImmediate } from 'node:timers/promises'
import type { DataType as ArrowType, RecordBatch } from 'apache-arrow'
import type { Table } from '../../catalog/table.ts'
import type { ManifestEntry } from '../../manifest/records.ts'
import { codecFor } from '../../parquet/encode/codecs.ts'
import { type Encoding, encodeRowGroup } from '../../parquet/encode/row-group.ts'
import { footerStats } from '../../parquet/footer-stats.ts'
import { FILE, MAGIC, decodeFooter, encodeFooter } from '../../parquet/footer.ts'
import { GroupLayout } from '../../parquet/join.ts'
import { interleave } from '../../query/take-rows.ts'
import { makeBatch, nullColumn } from '../../read/columns.ts'
import { fieldsIn } from '../../read/read-file.ts'
import { arrowSchema } from '../../schema/arrow-types.ts'
import type { TableSchema } from '../../schema/table-spec.ts'
import { dataFilePath, valueStatsOf } from '../../write/data-file.ts'
import { type MergeOptions, copyRange, mergedEntry, stepBytes } from './output.ts'
import { type Piece, piecesOf } from './pieces.ts'

/** The objects around a column of a batch, which outweigh the values of a very small one. */
const COLUMN_OVERHEAD_BYTES = 512

/** Streams the rows of Parquet files into one, which has the newest schema among them. */
export async function mergeParquetFiles(
  table: Table,
  inputs: readonly ManifestEntry[],
  options: MergeOptions
): Promise<ManifestEntry> {
  const newest = inputs.reduce((found, entry) => (entry.file.schemaId > found.file.schemaId ? entry : found))
  const [schema, fields] = await Promise.all([table.schemaById(newest.file.schemaId), fieldsIn(table, newest)])
  const encoding = { ...table.writeOptions, fields }
  const target = { fields, footer: await emptyFooter(encoding), codec: codecFor(encoding).id }
  const layout = new GroupLayout()
  const name = `data-${table.runtime.uuid()}-0.parquet`
  let [footer, size] = [target.footer, 0]

  async function* content(): AsyncGenerator<Uint8Array> {
    yield MAGIC
    yield* rowGroupsOf(piecesOf(table, inputs, target), layout, encoding, stepBytes(table, options), options.signal)
    footer = layout.footerLike(target.footer)
    const end = encodeFooter(footer)
    size = layout.size + end.length
    yield end
  }
  await table.store.write(dataFilePath(table, newest, name), content())

  const stats = valueStatsOf(asOf(table, schema), fields, footerStats(footer, fields))
  const entry = mergedEntry(table, inputs, { name, size, schemaId: schema.id, ...stats })
  if (footer.number(FILE.rowCount) !== entry.file.rowCount)
    throw new Error(`a merge wrote ${footer.number(FILE.rowCount)} of ${entry.file.rowCount} rows`)
  return entry
}

async function* rowGroupsOf(
  pieces: AsyncIterable<Piece>,
  layout: GroupLayout,
  encoding: Encoding,
  step: number,
  signal: AbortSignal
): AsyncGenerator<Uint8Array> {
  let waiting: RecordBatch[] = []
  let waitingBytes = 0
  async function* encodeWaiting(): AsyncGenerator<Uint8Array> {
    if (waiting.length === 0) return
    const rows = concatenate(waiting)
    ;[waiting, waitingBytes] = [[], 0]
    yield* layout.addFile((await encodeRowGroup(rows, encoding)).bytes)
    await setImmediate()
  }

  for await (const piece of pieces) {
    signal.throwIfAborted()
    if ('batch' in piece) {
      waiting.push(piece.batch)
      waitingBytes += piece.batch.data.byteLength + COLUMN_OVERHEAD_BYTES * piece.batch.numCols
      if (waitingBytes >= step) yield* encodeWaiting()
    } else {
      yield* encodeWaiting()
      for (const range of layout.add(piece.group)) yield* copyRange(piece.read, range, step, signal)
      await setImmediate()
    }
  }
  yield* encodeWaiting()
}

function concatenate(batches: readonly RecordBatch[]): RecordBatch {
  if (batches.length === 1) return batches[0]
  const count = batches.reduce((sum, { numRows }) => sum + numRows, 0)
  const [sources, rows] = [new Int32Array(count), new Int32Array(count)]
  for (let source = 0, at = 0; source < batches.length; source++) {
    const { numRows } = batches[source]
    sources.fill(source, at, at + numRows)
    for (let row = 0; row < numRows; row++) rows[at++] = row
  }
  return interleave(batches, sources, rows)
}

async function emptyFooter(encoding: Encoding) {
  const schema = arrowSchema(encoding.fields)
  const columns = schema.fields.map(({ type }) => nullColumn(type as ArrowType, 0))
  return decodeFooter((await encodeRowGroup(makeBatch(schema, columns, 0), encoding)).bytes)
}

/** Today's options for the columns of another schema. */
function asOf(table: Table, schema: TableSchema): Pick<Table, 'schema' | 'writeOptions'> {
  const { writeOptions } = table
  const modes = new Map(table.schema.fields.map(({ id }, index) => [id, writeOptions.statsModes[index]]))
  const statsModes = schema.fields.map(({ id }) => modes.get(id) ?? { kind: 'counts' as const })
  return { schema, writeOptions: { ...writeOptions, statsModes } }
}
