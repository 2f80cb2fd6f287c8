// Reads a few columns of a sorted file, and passes over the row groups that a search has no use for.
import { setImmediate } from 'node:timers/promises'
import type { ByteRange } from '@inlet/storage'
import type { DataType as ArrowType, RecordBatch } from 'apache-arrow'
import type { Table } from '../../catalog/table.ts'
import { PaimonError } from '../../errors.ts'
import { KIND_FIELD, SEQUENCE_FIELD } from '../../keyed/layout.ts'
import type { MergeRule } from '../../keyed/read/merge-rule.ts'
import type { ManifestEntry } from '../../manifest/records.ts'
import { allowance } from '../../parquet/decode/reader-memory.ts'
import { RowGroupReader } from '../../parquet/decode/row-group.ts'
import { footerStats } from '../../parquet/footer-stats.ts'
import {
  FILE,
  GROUP,
  TRAILER_BYTES,
  decodeFooter,
  footerLength,
  topLevelColumns,
  withGroups
} from '../../parquet/footer.ts'
import type { Struct } from '../../parquet/thrift.ts'
import { makeBatch, nullColumn } from '../../read/columns.ts'
import { conform } from '../../read/conform.ts'
import { fieldsIn, readFailure } from '../../read/read-file.ts'
import { type Datum, compareDatums } from '../../rows/datum.ts'
import { arrowSchema } from '../../schema/arrow-types.ts'
import type { Field } from '../../schema/types.ts'
import { dataFilePath } from '../../write/data-file.ts'

const TAIL_BYTES = 64 * 1024
/** Every writer stores these alike. The unit of a time differs between them. */
const COMPARABLE_KINDS = new Set([
  'TINYINT',
  'SMALLINT',
  'INT',
  'BIGINT',
  'DATE',
  'CHAR',
  'VARCHAR',
  'BINARY',
  'VARBINARY'
])
/** Statistics of nested columns are not read. */
const UNMEASURED: Field = { id: -1, name: '', type: { kind: 'ROW', fields: [], nullable: true } }

/**
 * Batches of the rule's fields, each with the position of its first row. `least` gives the lowest value of the first key
 * column that is still wanted.
 */
export async function* readFromKey(
  table: Table,
  entry: ManifestEntry,
  { fields, keys: [key] }: MergeRule,
  least: () => Datum
): AsyncGenerator<{ batch: RecordBatch; first: number }> {
  const { name, size, rowCount, externalPath } = entry.file
  const path = dataFilePath(table, entry, name)
  try {
    if (externalPath !== null || !name.endsWith('.parquet'))
      throw new PaimonError('UNSUPPORTED', "keys are looked up only in Parquet files in the table's directory")
    const { footer, read } = await open(table, path, size)
    const groups = footer.structs(FILE.rowGroups)
    const counted = groups.reduce((sum, group) => sum + group.number(GROUP.rowCount), 0)
    if (counted !== rowCount) throw new Error(`it holds ${counted} rows where its manifest says ${rowCount}`)

    const stored = [SEQUENCE_FIELD, KIND_FIELD, ...(await fieldsIn(table, entry))]
    const sources = fields.map(({ id }) => stored.find((field) => field.id === id))
    const columns = topLevelColumns(footer).filter((column) => sources.some((source) => source?.name === column.name))
    const schema = arrowSchema(fields)
    const conformed = ({ data, numRows }: RecordBatch) =>
      sources.map((source, index) => {
        const layout = schema.fields[index].type as ArrowType
        if (!source) return nullColumn(layout, numRows)
        const at = columns.findIndex((column) => column.name === source.name)
        if (at < 0) throw new Error(`it has no column ${JSON.stringify(source.name)}`)
        return conform(data.children[at], source.type, fields[index].type, layout)
      })

    let end = 0
    for (const group of groups) {
      end += group.number(GROUP.rowCount)
      const greatest = greatestIn(footer, group, sources[fields.indexOf(key)])
      if (greatest !== null && compareDatums(greatest, least()) < 0) continue
      const reader = new RowGroupReader(footer, group, columns, read)
      try {
        while (reader.rowsLeft > 0) {
          const first = end - reader.rowsLeft
          const batch = await reader.next({ ...allowance(), readsAhead: false })
          yield { batch: makeBatch(schema, conformed(batch), batch.numRows), first }
          await setImmediate()
        }
      } finally {
        reader.shed()
      }
    }
  } catch (error) {
    throw readFailure(table, path, error)
  }
}

async function open({ store }: Table, path: string, size: number) {
  const start = Math.max(0, size - TAIL_BYTES)
  const tail = await store.read(path, { offset: start, length: size - start })
  const read = async (range: ByteRange) =>
    range.offset < start ? store.read(path, range) : tail.subarray(range.offset - start).subarray(0, range.length)
  const length = footerLength(tail) + TRAILER_BYTES
  return { footer: decodeFooter(await read({ offset: size - length, length })), read }
}

/** Null when the statistics do not say. */
function greatestIn(footer: Struct, group: Struct, field: Field | undefined): Datum {
  if (!field || !COMPARABLE_KINDS.has(field.type.kind)) return null
  const measured = topLevelColumns(footer).map(({ name }) => (name === field.name ? field : UNMEASURED))
  return footerStats(withGroups(footer, [group]), measured)[measured.indexOf(field)]?.max ?? null
}
