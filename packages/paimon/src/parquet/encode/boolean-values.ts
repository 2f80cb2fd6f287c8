import type { Data } from 'apache-arrow'
import type { Values } from './values.ts'

export function booleanValues({ values, offset }: Data, rows: Int32Array): Values {
  const bits = values as Uint8Array
  const flags = new Uint8Array(rows.length)
  for (let at = 0; at < rows.length; at++) flags[at] = (bits[(offset + rows[at]) >> 3] >> ((offset + rows[at]) & 7)) & 1

  return {
    count: flags.length,
    byteLength: flags.length / 8,
    writePlain(page, start, end) {
      const length = (end - start + 7) >> 3
      page.reserve(length)
      const { bytes, size } = page
      bytes.fill(0, size, size + length)
      for (let at = 0; at < end - start; at++) bytes[size + (at >> 3)] |= flags[start + at] << (at & 7)
      page.size += length
    },
    bounds: () => ({
      min: Uint8Array.of(Number(!flags.includes(0))),
      max: Uint8Array.of(Number(flags.includes(1))),
      isExact: true
    }),
    dictionary: () => undefined
  }
}
