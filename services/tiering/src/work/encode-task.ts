import { type RowGroup, arrowSchema, encodeRowGroup, release } from '@inlet/paimon'
import type { EncodeTask } from './tasks.ts'
import { unpack } from './unpack.ts'

const SCRATCH_BYTES = 12 * 1024 * 1024

/** Reused, since touching fresh memory costs more than filling it. */
const scratch = new Uint8Array(SCRATCH_BYTES)

/** Turns packed runs into one row group. One call at a time per thread. */
export async function encode({ encoding, pages }: EncodeTask): Promise<RowGroup> {
  let used = 0
  const batch = unpack(arrowSchema(encoding.fields), pages, (bytes) => {
    if (used + bytes > scratch.length) return new Uint8Array(bytes)
    const view = scratch.subarray(used, used + bytes)
    used += (bytes + 7) & ~7
    return view
  })
  pages.forEach(release)
  return encodeRowGroup(batch, encoding)
}
