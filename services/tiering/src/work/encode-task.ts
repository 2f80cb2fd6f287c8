import { type RowGroup, arrowSchema, buildColumn, encodeRowGroup, makeBatch, release } from '@inlet/paimon'
import type { EncodeTask } from './tasks.ts'
import { unpack } from './unpack.ts'

const SCRATCH_BYTES = 12 * 1024 * 1024

/** Reused, since touching fresh memory costs more than filling it. */
const scratch = new Uint8Array(SCRATCH_BYTES)

/** Turns packed runs into one row group. One call at a time per thread. */
export async function encode({ encoding, pages, descriptors = [] }: EncodeTask): Promise<RowGroup> {
  let used = 0
  const { fields } = encoding
  const packed = unpack(arrowSchema(fields.filter(({ type }) => type.kind !== 'BLOB')), pages, (bytes) => {
    if (used + bytes > scratch.length) return new Uint8Array(bytes)
    const view = scratch.subarray(used, used + bytes)
    used += (bytes + 7) & ~7
    return view
  })
  pages.forEach(release)
  if (descriptors.length === 0) return encodeRowGroup(packed, encoding)

  let [plain, blob] = [0, 0]
  const columns = fields.map(({ type }) =>
    type.kind === 'BLOB' ? buildColumn(type, descriptors[blob++]) : packed.data.children[plain++]
  )
  return encodeRowGroup(makeBatch(arrowSchema(fields), columns, packed.numRows), encoding)
}
