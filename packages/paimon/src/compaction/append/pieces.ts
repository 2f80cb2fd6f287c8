// Reads the inputs of a merge: as rows, except for the row groups that are good as they are.
import type { DataType as ArrowType, RecordBatch } from 'apache-arrow'
import type { Table } from '../../catalog/table.ts'
import type { ManifestEntry } from '../../manifest/records.ts'
import { CHUNK, FILE, GROUP, META } from '../../parquet/footer.ts'
import { type OpenParquet, openParquet, readGroups } from '../../parquet/read.ts'
import { Struct, encodeStruct } from '../../parquet/thrift.ts'
import { makeBatch } from '../../read/columns.ts'
import { conform } from '../../read/conform.ts'
import { readDataFile, readFailure } from '../../read/read-file.ts'
import { bufferOf } from '../../rows/datum.ts'
import { arrowSchema } from '../../schema/arrow-types.ts'
import type { Field } from '../../schema/types.ts'
import { pathOf } from './output.ts'

/** From either size on, a row group scans about as fast as a larger one. */
const LARGE_GROUP = { rows: 49_152, plainBytes: 4 * 2 ** 20 }
/** The cost of such a file is the wait for it, so several are fetched at once. */
const TINY_FILE = { rows: 4096, bytes: 64 * 1024 }
const FILES_AHEAD = 4

export type Piece = { batch: RecordBatch } | { group: Struct; read: OpenParquet['read'] }

/** The file that is being written. */
export interface Target {
  fields: readonly Field[]
  /** As it is with no rows. */
  footer: Struct
  codec: number
}

export async function* piecesOf(table: Table, inputs: readonly ManifestEntry[], target: Target): AsyncGenerator<Piece> {
  const files = inputs.map((entry) => piecesOfFile(table, entry, target))
  const firsts = new Map<number, Promise<IteratorResult<Piece>>>()
  const begin = (index: number) => {
    const first = firsts.get(index) ?? files[index].next()
    // A failure is reported when the file's turn comes.
    first.catch(() => {})
    firsts.set(index, first)
    return first
  }
  try {
    for (const [index, file] of files.entries()) {
      for (let ahead = index; ahead <= index + FILES_AHEAD && isTiny(inputs.at(ahead)); ahead++) void begin(ahead)
      for (let next = await begin(index); !next.done; next = await file.next()) yield next.value
      firsts.delete(index)
    }
  } finally {
    await Promise.allSettled([...firsts.keys()].map((index) => files[index].return(undefined)))
  }
}

function isTiny(entry: ManifestEntry | undefined): boolean {
  return entry !== undefined && entry.file.rowCount <= TINY_FILE.rows && entry.file.size <= TINY_FILE.bytes
}

async function* piecesOfFile(table: Table, entry: ManifestEntry, target: Target): AsyncGenerator<Piece> {
  const path = pathOf(table, entry)
  const fail = (error: unknown): never => {
    throw readFailure(table, path, error)
  }
  const ranged = { size: entry.file.size, read: table.store.read.bind(table.store, path) }
  const file = isTiny(entry) ? undefined : await openParquet(ranged).catch(fail)
  if (!file || !isAlike(file.footer, target.footer)) {
    for await (const batch of readDataFile(table, entry, target.fields)) yield { batch }
    return
  }

  try {
    const rowCount = file.groups.reduce((sum, group) => sum + group.number(GROUP.rowCount), 0)
    if (rowCount !== entry.file.rowCount)
      throw new Error(`it holds ${rowCount} rows where its manifest says ${entry.file.rowCount}`)
    for (const group of file.groups) {
      if (isWorthKeeping(group, target.codec)) yield { group, read: (range) => file.read(range).catch(fail) }
      else yield* rowsOf({ ...file, groups: [group] }, target.fields)
    }
  } catch (error) {
    fail(error)
  }
}

/** Readers judge a file's statistics by the name of its writer, so that must be the same too. */
function isAlike(left: Struct, right: Struct): boolean {
  const [ofLeft, ofRight] = [left, right].map(({ fields }) => {
    const kept = [...fields].filter(([id]) => [FILE.schema, FILE.createdBy, FILE.columnOrders].includes(id))
    return bufferOf(encodeStruct(new Struct(new Map(kept))))
  })
  return ofLeft.equals(ofRight)
}

function isWorthKeeping(group: Struct, codec: number): boolean {
  const isLarge =
    group.number(GROUP.rowCount) >= LARGE_GROUP.rows || group.number(GROUP.plainSize) >= LARGE_GROUP.plainBytes
  return isLarge && group.structs(GROUP.columns).every((chunk) => chunk.struct(CHUNK.meta).number(META.codec) === codec)
}

/** For a file that has exactly these fields. */
async function* rowsOf(file: OpenParquet, fields: readonly Field[]): AsyncGenerator<Piece> {
  const schema = arrowSchema(fields)
  const names = fields.map(({ name }) => name)
  for await (const { data, numRows } of readGroups(file, names)) {
    const columns = fields.map(({ type }, index) =>
      conform(data.children[index], type, type, schema.fields[index].type as ArrowType)
    )
    yield { batch: makeBatch(schema, columns, numRows) }
  }
}
