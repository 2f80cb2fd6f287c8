import type { Data } from 'apache-arrow'
import { borrow } from './arena.ts'
import type { Values } from './values.ts'

export function booleanValues({ values, offset }: Data, rows: Int32Array): Values {
  const flags = gatherBits(values as Uint8Array, offset, rows, borrow(Uint8Array, rows.length))
  return {
    count: flags.length,
    byteLength: flags.length / 8,
    plain: (start, end) => packBits(flags.subarray(start, end), borrow(Uint8Array, (end - start + 7) >> 3).fill(0)),
    bounds: () => ({
      min: Uint8Array.of(Number(!flags.includes(0))),
      max: Uint8Array.of(Number(flags.includes(1))),
      isExact: true
    }),
    dictionary: () => undefined
  }
}

function gatherBits(bits: Uint8Array, offset: number, rows: Int32Array, flags: Uint8Array): Uint8Array {
  for (let at = 0; at < rows.length; at++) flags[at] = (bits[(offset + rows[at]) >> 3] >> ((offset + rows[at]) & 7)) & 1
  return flags
}

function packBits(flags: Uint8Array, bits: Uint8Array): Uint8Array {
  for (let at = 0; at < flags.length; at++) bits[at >> 3] |= flags[at] << (at & 7)
  return bits
}
