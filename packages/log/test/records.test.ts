import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { before, describe, it } from 'node:test'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { needs, pythonPath } from '../../../test/stack/toolchain.ts'
import { LogError, openPayload } from '../src/records/index.ts'
import { BASE_TIME, batch, bodyOf, payloadOf, withBody } from './support/batches.ts'
import { assertFault, failure, MIB, numbered, rowsOf, toRows } from './support/reading.ts'

const limits = { maxBatchBytes: MIB, targetBytes: MIB }
const [GZIP, SNAPPY, LZ4, ZSTD] = [1, 2, 3, 4]

const text = fc.option(fc.string({ unit: 'grapheme', maxLength: 200 }))
const anyRecord = fc.record({
  key: text,
  value: text,
  gap: fc.oneof(fc.constant(0), fc.nat(100_000)),
  timestampDelta: fc.integer({ min: -(2 ** 45), max: 2 ** 45 }),
  headers: fc.array(fc.string(), { maxLength: 3 })
})
const anyBatch = fc.record({ records: fc.array(anyRecord, { minLength: 1, maxLength: 6 }), gzip: fc.boolean() })
const mutations = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, 0x7f, 0x80, 0xff))), {
  minLength: 1,
  maxLength: 4
})

const valuesBatch = (offset: number, values: string[]) =>
  batch(
    offset,
    values.map((value) => ({ value }))
  )

/** Either a clear refusal, or records that lie within their bytes, in offset order. */
async function assertRefusedOrSound(bytes: Buffer) {
  try {
    const { records } = await openPayload(payloadOf([bytes]), limits)
    assert.equal(records.count, bytes.readInt32BE(57))
    for (let row = 0; row < records.count; row++) {
      assert.ok(records.keyStarts[row] + Math.max(0, records.keyLengths[row]) < records.valueStarts[row])
      assert.ok(records.valueStarts[row] + records.valueLengths[row] < records.bytes.length)
      assert.ok(row === 0 || records.offsets[row] > records.offsets[row - 1])
    }
  } catch (error) {
    if (!(error instanceof LogError)) throw error
    assert.match(error.code, /^(CORRUPT|TOO_LARGE)$/)
  }
}

describe('openPayload', () => {
  it('gives back what kafkajs encoded, from any offset and in any number of parts', async () => {
    const input = fc.tuple(fc.array(anyBatch, { minLength: 1, maxLength: 5 }), fc.nat(8), fc.nat(2000))
    const property = fc.asyncProperty(input, async ([batches, skipped, targetBytes]) => {
      const encoded: Buffer[] = []
      const expected: { offset: number }[] = []
      let offset = 2 ** 40
      for (const { records, gzip } of batches) {
        const base = offset
        const placed = records.map(({ key, value, gap, timestampDelta, headers }) => {
          offset += gap + 1
          const row = { key, value, timestamp: BASE_TIME + timestampDelta, headers: headers.map((each) => ['h', each]) }
          expected.push({ ...row, offset: offset - 1 })
          return { key, value, timestampDelta, offsetDelta: offset - 1 - base, headers: { h: headers } }
        })
        encoded.push(await batch(base, placed, { compression: gzip ? GZIP : 0 }))
      }
      const first = expected[skipped]?.offset ?? offset
      assert.deepEqual(await rowsOf(payloadOf(encoded, first), { ...limits, targetBytes }), expected.slice(skipped))
    })
    await fc.assert(property, { seed: 1, numRuns: 200 })
  })

  it('never hangs on, or points outside, a damaged batch', async () => {
    const sound = await batch(7, [{ key: 'k', value: 'v', headers: { a: 'b' } }, { value: 'x'.repeat(70) }, {}])
    const property = fc.asyncProperty(mutations, async (changes) => {
      const bytes = Buffer.from(sound)
      for (const [at, byte] of changes) bytes[8 + (at % (bytes.length - 8))] = byte
      await assertRefusedOrSound(bytes)
    })
    await fc.assert(property, { seed: 2, numRuns: 3000 })
  })

  it('indexes uncompressed batches where they lie, however many records they hold', async () => {
    const one = await valuesBatch(0, numbered('', 1000))
    const batches = Array.from({ length: 150 }, (_, n) => {
      const copy = Buffer.from(one)
      copy.writeBigInt64BE(BigInt(n * 1000))
      return copy
    })
    const payload = payloadOf(batches)
    const { records } = await openPayload(payload, { ...limits, targetBytes: Infinity })
    assert.equal(records.bytes.buffer, payload.bytes.buffer)
    assert.ok(records.count === 150_000 && records.offsets.every((offset, row) => offset === row))
  })

  it('stops after the batch that passes the target', async () => {
    const value = 'x'.repeat(400)
    const batches = await Promise.all([0, 1, 2, 3].map((offset) => batch(offset, [{ value }], { compression: GZIP })))
    const { records, rest } = await openPayload(payloadOf(batches), { ...limits, targetBytes: 500 })
    assert.deepEqual([records.count, rest?.firstOffset], [2, 2])
  })

  it('gives the records before a bad batch first', async () => {
    const [good, next] = await Promise.all([valuesBatch(0, ['a']), valuesBatch(1, ['b'.repeat(100), 'c'])])
    const cases = [
      [next, 'TOO_LARGE', /offsets 1 to 2 .* 50 bytes .*source\.max-batch-size/],
      [withBody(next, GZIP, Buffer.from('not gzip')), 'CORRUPT', /offsets 1 to 2 is not valid gzip/],
      [withBody(next, 5, Buffer.from('?')), 'CORRUPT', /no compression codec 5/]
    ] as const
    for (const [bad, code, message] of cases) {
      const small = { ...limits, maxBatchBytes: 50 }
      const { records, rest } = await openPayload(payloadOf([good, bad]), small)
      assert.equal(records.count, 1)
      assertFault(await failure(openPayload(rest!, small)), code, message, [-1, 3])
    }
  })

  it('does not load kafkajs', () => {
    const script = `
      await import(${JSON.stringify(new URL('../src/records/index.ts', import.meta.url))})
      const { cache } = (await import('node:module')).createRequire(process.cwd() + '/')
      console.log(Object.keys(cache).filter((path) => path.includes('kafkajs')).length)`
    assert.equal(String(execFileSync(process.execPath, ['--import=tsx', '--input-type=module', '-e', script])), '0\n')
  })
})

describe('codecs, against the reference libraries in pyarrow', await needs('python'), () => {
  const script = `
import json, sys, pyarrow as pa
data = sys.stdin.buffer.read()
def streamed(name):
    sink = pa.BufferOutputStream()
    with pa.CompressedOutputStream(sink, name) as out:
        out.write(data)
    return sink.getvalue().to_pybytes()
def whole(name, part=data):
    return pa.compress(part, name, asbytes=True)
def halves(name):
    return [whole(name, data[:len(data) // 2]), whole(name, data[len(data) // 2:])]
xerial = b"\\x82SNAPPY\\0\\0\\0\\0\\1\\0\\0\\0\\1" + b"".join(len(b).to_bytes(4, "big") + b for b in halves("snappy"))
forms = [whole("snappy"), xerial, streamed("lz4"), b"".join(halves("lz4")), whole("zstd"), streamed("zstd"), b"".join(halves("zstd"))]
print(json.dumps([form.hex() for form in forms]))`
  const names = [
    'raw snappy',
    'xerial snappy',
    'lz4',
    'two lz4 frames',
    'zstd',
    'streamed zstd',
    'two zstd frames',
    'gzip'
  ]
  const ids = [SNAPPY, SNAPPY, LZ4, LZ4, ZSTD, ZSTD, ZSTD, GZIP]

  async function compressedForms(values: string[]) {
    const plain = await valuesBatch(0, values)
    const output = execFileSync(pythonPath(), ['-c', script], { input: bodyOf(plain), maxBuffer: 64 * MIB })
    const bodies = [
      ...JSON.parse(String(output)).map((hex: string) => Buffer.from(hex, 'hex')),
      gzipSync(bodyOf(plain))
    ]
    return { values, size: bodyOf(plain).length, forms: bodies.map((body, n) => withBody(plain, ids[n], body)) }
  }

  let large: Awaited<ReturnType<typeof compressedForms>>
  let small: typeof large
  before(async () => {
    const [incompressible] = fc.sample(fc.uint8Array({ minLength: 150_000, maxLength: 150_000 }), {
      seed: 3,
      numRuns: 1
    })
    const repeats = numbered('a line that later blocks refer back to, and long enough to be copied whole ', 3000)
    large = await compressedForms([...repeats, Buffer.from(incompressible).toString('base64'), 'z'.repeat(3 * MIB)])
    small = await compressedForms(repeats.slice(0, 5))
  })

  it('covers linked lz4 blocks, and zstd with and without a content size', () => {
    const flags = (name: string) => bodyOf(large.forms[names.indexOf(name)])[4]
    assert.equal(flags('lz4') & 0x20, 0)
    assert.equal(flags('streamed zstd') & 0xe0, 0)
    assert.notEqual(flags('zstd') & 0xe0, 0)
  })

  for (const [n, name] of names.entries()) {
    it(`reads ${name} up to the limit exactly`, async () => {
      const read = (maxBatchBytes: number) => rowsOf(payloadOf([large.forms[n]]), { ...limits, maxBatchBytes })
      assert.deepEqual(
        (await read(large.size)).map(({ value }) => value),
        large.values
      )
      for (const limit of [large.size - 1, 1000]) {
        assertFault(await failure(read(limit)), 'TOO_LARGE', /offsets 0 to 3001/, [-1, 3002])
      }
    })

    it(`refuses cut ${name}, and survives any damage`, async () => {
      const sound = small.forms[n]
      for (let length = 0; length < bodyOf(sound).length; length++) {
        const cut = withBody(sound, ids[n], bodyOf(sound).subarray(0, length))
        assertFault(await failure(openPayload(payloadOf([cut]), limits)), 'CORRUPT', /offsets 0 to 4/)
      }
      const property = fc.asyncProperty(mutations, async (changes) => {
        const bytes = Buffer.from(sound)
        for (const [at, byte] of changes) bytes[61 + (at % (bytes.length - 61))] = byte
        await assertRefusedOrSound(bytes)
      })
      await fc.assert(property, { seed: 4, numRuns: 500 })
      assert.equal((await rowsOf(payloadOf([sound]))).length, 5)
    })
  }

  it('gives each record once when asked for a few at a time', async () => {
    const lines = {
      format: 'lines',
      bytes: new TextEncoder().encode('a\n\nb\nc\nd\ne\n'),
      firstOffset: 0,
      timestamp: 0
    }
    const batches = payloadOf([await valuesBatch(0, ['a', 'b', 'c']), await valuesBatch(3, ['d', 'e'])])
    for (const payload of [lines, batches]) {
      const steps = []
      for (let next = payload; next;) {
        const { records, rest } = await openPayload(next, { ...limits, maxRecords: 2 })
        steps.push(
          toRows(records)
            .map((row) => row.value)
            .join('')
        )
        next = rest
      }
      assert.deepEqual(steps, ['ab', 'cd', 'e'])
    }
  })

  it('does not trust a claimed size', async () => {
    const plain = await valuesBatch(0, ['a'])
    const snappy = withBody(plain, SNAPPY, Buffer.from('ffffffff0f0061', 'hex'))
    assertFault(await failure(openPayload(payloadOf([snappy]), limits)), 'TOO_LARGE', /max-batch-size/)
    const zstd = withBody(plain, ZSTD, Buffer.from('28b52ffd8000ffffff7f09000061', 'hex'))
    assertFault(await failure(openPayload(payloadOf([zstd]), limits)), 'CORRUPT', /not valid zstd/)
  })
})
