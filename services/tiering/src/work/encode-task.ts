import {
  type Field,
  type RowGroup,
  type SortedRun,
  arrowSchema,
  buildColumn,
  changeFields,
  encodeRowGroup,
  encodeRun,
  makeBatch,
  release
} from '@inlet/paimon/encode'
import { sequenceNumbers } from '@inlet/progress/sequences'
import type { RecordBatch } from 'apache-arrow'
import type { EncodeTask, SortTask } from './tasks.ts'
import { unpack } from './unpack.ts'

/** Holds the longest run that is sorted. What appends never touch of it takes no memory. */
const SCRATCH_BYTES = 28 * 1024 * 1024
const SORTED_GROUP_BYTES = 8 * 1024 * 1024

/** Reused, since touching fresh memory costs more than filling it. */
const scratch = new Uint8Array(SCRATCH_BYTES)

/** Turns packed runs into one row group. One call at a time per thread. */
export async function encode({ encoding, pages, descriptors = [] }: EncodeTask): Promise<RowGroup> {
  const { fields } = encoding
  const packed = takePages(
    fields.filter(({ type }) => type.kind !== 'BLOB'),
    pages
  )
  if (descriptors.length === 0) return encodeRowGroup(packed, encoding)

  let [plain, blob] = [0, 0]
  const columns = fields.map(({ type }) =>
    type.kind === 'BLOB' ? buildColumn(type, descriptors[blob++]) : packed.data.children[plain++]
  )
  return encodeRowGroup(makeBatch(arrowSchema(fields), columns, packed.numRows), encoding)
}

/** Turns one bucket's packed changes into a sorted run. One call at a time per thread. */
export async function sort({ encoding, pages }: SortTask): Promise<SortedRun> {
  const groupCount = Math.ceil(pages.reduce((bytes, page) => bytes + page.length, 0) / SORTED_GROUP_BYTES)
  const fields = changeFields(encoding.spec)
  const changes = takePages(fields, pages)
  const [origins, kinds] = changes.data.children
  const offsets = changes.data.children[fields.findIndex(({ name }) => name === '__offset')]
  sequenceNumbers(
    (origins.values as BigInt64Array).subarray(0, changes.numRows),
    offsets.values as BigInt64Array,
    kinds.values as Int8Array
  )
  return encodeRun(changes, encoding, Math.ceil(changes.numRows / groupCount))
}

/** The batch lasts until the next call. */
function takePages(fields: readonly Field[], pages: Uint8Array<ArrayBuffer>[]): RecordBatch {
  let used = 0
  const batch = unpack(arrowSchema(fields), pages, (bytes) => {
    if (used + bytes > scratch.length) return new Uint8Array(bytes)
    const view = scratch.subarray(used, used + bytes)
    used += (bytes + 7) & ~7
    return view
  })
  pages.forEach(release)
  return batch
}
