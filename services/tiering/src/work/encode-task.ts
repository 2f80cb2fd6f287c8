import {
  type RowGroup,
  type SortedRun,
  arrowField,
  arrowSchema,
  buildColumn,
  changeFields,
  encodeColumns,
  encodeRun,
  release
} from '@inlet/paimon/encode'
import { sequenceNumbers } from '@inlet/progress/sequences'
import type { EncodeTask, SortTask } from './tasks.ts'
import { openColumns, unpack } from './unpack.ts'

/** Holds the longest run that is sorted. What appends never touch of it takes no memory. */
const SCRATCH_BYTES = 28 * 1024 * 1024
const SORTED_GROUP_BYTES = 8 * 1024 * 1024

/** Reused, since touching fresh memory costs more than filling it. */
const scratch = new Uint8Array(SCRATCH_BYTES)
let scratchUsed = 0

/** Turns packed runs into one row group. One call at a time per thread. */
export async function encode({ encoding, pages, descriptors = [] }: EncodeTask): Promise<RowGroup> {
  const { rowCount, next } = openColumns(pages, allocate)
  let blob = 0
  const columnAt = (index: number) => {
    const field = encoding.fields[index]
    scratchUsed = 0
    return field.type.kind === 'BLOB' ? buildColumn(field.type, descriptors[blob++]) : next(arrowField(field).type)
  }
  const group = encodeColumns(rowCount, columnAt, encoding)
  pages.forEach(release)
  return group
}

/** Turns one bucket's packed changes into a sorted run. One call at a time per thread. */
export async function sort({ encoding, pages }: SortTask): Promise<SortedRun> {
  const groupCount = Math.ceil(pages.reduce((bytes, page) => bytes + page.length, 0) / SORTED_GROUP_BYTES)
  const fields = changeFields(encoding.spec)
  scratchUsed = 0
  const changes = unpack(arrowSchema(fields), pages, allocate)
  pages.forEach(release)
  const [origins, kinds] = changes.data.children
  const offsets = changes.data.children[fields.findIndex(({ name }) => name === '__offset')]
  sequenceNumbers(
    (origins.values as BigInt64Array).subarray(0, changes.numRows),
    offsets.values as BigInt64Array,
    kinds.values as Int8Array
  )
  return encodeRun(changes, encoding, Math.ceil(changes.numRows / groupCount))
}

function allocate(bytes: number): Uint8Array {
  if (scratchUsed + bytes > scratch.length) return new Uint8Array(bytes)
  const view = scratch.subarray(scratchUsed, scratchUsed + bytes)
  scratchUsed += (bytes + 7) & ~7
  return view
}
