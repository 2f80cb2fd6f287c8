import assert from 'node:assert/strict'
import { it } from 'node:test'
import { crc32 } from 'node:zlib'
import { parseType } from '@inlet/paimon'
import fc from 'fast-check'
import { BlobCells } from '../src/work/pack-blobs.ts'

const plan = { schema: { fields: [{ type: parseType('BLOB') }] }, decoder: { columns: [{ staysInRecord: true }] } }

function entryOf(value: Buffer): Buffer {
  const entry = Buffer.concat([Buffer.from('cf114e58', 'hex'), value, Buffer.alloc(12)])
  entry.writeBigInt64LE(BigInt(entry.length), entry.length - 12)
  entry.writeUInt32LE(crc32(entry.subarray(0, -4)), entry.length - 4)
  return entry
}

it('frames raw values in their own buffer only when that overwrites none of them', () => {
  const gap = fc.integer({ min: 0, max: 40 })
  const ways = { inPlace: 0, copied: 0 }
  fc.assert(
    fc.property(
      fc.array(fc.tuple(gap, fc.integer({ min: 0, max: 3000 })), { minLength: 1, maxLength: 5 }),
      gap,
      (layout, lastGap) => {
        let end = 0
        const valueStarts = Int32Array.from(layout, ([before, length]) => (end += before + length) - length)
        const bytes = Buffer.allocUnsafeSlow(end + lastGap)
        bytes.forEach((_, at) => (bytes[at] = at % 251))
        const valueLengths = Int32Array.from(layout, ([, length]) => length)
        const expected = Buffer.concat(
          layout.map(([, length], row) => entryOf(bytes.subarray(valueStarts[row]).subarray(0, length)))
        )

        const cells = new BlobCells(plan, { bytes, valueStarts, valueLengths }, [], Int32Array.from(layout.keys()))
        const [{ entries }] = cells.pack({}, bytes)
        ways[entries.buffer === bytes.buffer ? 'inPlace' : 'copied']++
        assert.ok(expected.equals(entries))
      }
    ),
    { seed: 5, numRuns: 500 }
  )
  assert.ok(ways.inPlace > 50 && ways.copied > 50, JSON.stringify(ways))
})
