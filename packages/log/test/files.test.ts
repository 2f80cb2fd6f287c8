import assert from 'node:assert/strict'
import { isUtf8 } from 'node:buffer'
import { appendFileSync, mkdtempSync, renameSync, rmSync, truncateSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { after, describe, it } from 'node:test'
import fc from 'fast-check'
import { openFileLog } from '../src/index.ts'
import { assertFault, Collector, failure, MIB, numbered } from './support/reading.ts'

const directory = mkdtempSync(join(tmpdir(), 'inlet-files-'))
after(() => rmSync(directory, { recursive: true }))
let files = 0

function fileWith(content: string | Uint8Array): string {
  const path = join(directory, `${files++}.jsonl`)
  writeFileSync(path, content)
  return path
}

function open(paths: string | string[], options = {}) {
  return openFileLog({
    files: [paths].flat(),
    takeUnfinishedLine: false,
    maxBatchBytes: MIB,
    now: () => 42,
    ...options
  })
}

const taking = { takeUnfinishedLine: true }
const encoders = {
  'UTF-8': (text: string) => Buffer.from(text),
  'UTF-16LE': (text: string) => Buffer.from(text, 'utf16le'),
  'UTF-16BE': (text: string) => Buffer.from(text, 'utf16le').swap16()
}
const lines = (values: string[]) => values.map((value) => `${value}\n`).join('')

async function drain(read: Collector): Promise<Collector> {
  while ((await read.poll(0)).length > 0);
  return read
}

describe('lines', () => {
  // U+0A0A, U+0A00 and U+0100 put the bytes of a line feed where there is none.
  const unit = fc.constantFrom('a', '{', ' ', '\t', 'é', '日', '😀', '\u0a0a', '\u0a00', '\u0100', '\u2028')
  const line = fc.tuple(fc.string({ unit, maxLength: 12 }), fc.constantFrom('\n', '\r\n'))

  it('are the same in any encoding, however the file grows and reading restarts', async () => {
    const input = fc.record({
      body: fc.array(line, { maxLength: 12 }),
      encode: fc.constantFrom(...Object.values(encoders)),
      bom: fc.constantFrom('', '\ufeff'),
      steps: fc.array(fc.tuple(fc.nat(40), fc.constantFrom('go on', 'restart', 'by offset')), { maxLength: 8 }),
      maxBytes: fc.integer({ min: 1, max: 200 })
    })
    const property = fc.asyncProperty(input, async ({ body, encode, bom, steps, maxBytes }) => {
      const all = [['{}', '\n'], ...body]
      let unwritten = encode(bom + all.flat().join(''))
      const path = fileWith('')
      const log = open(path)
      let read = await Collector.open(log)
      const rows: unknown[] = []
      for (const [length, then] of [...steps, [Infinity, 'go on'] as const]) {
        appendFileSync(path, unwritten.subarray(0, length))
        unwritten = unwritten.subarray(length)
        read.maxBytes = maxBytes
        rows.push(...(await drain(read)).rows.splice(0).map(({ offset, value }) => [offset, value]))
        const position = read.positions.get(0)!
        assert.equal((await log.describe()).buckets[0].highWatermark, position.offset)
        if (then !== 'go on') read = await Collector.open(open(path), [then === 'restart' ? position : position.offset])
      }
      const expected = all
        .map(([value], offset) => [offset, value] as const)
        .filter(([, value]) => /[^ \t]/.test(value))
      assert.deepEqual(rows, expected)
    })
    await fc.assert(property, { seed: 7, numRuns: 200 })
  })

  it('keep their bytes, valid UTF-8 or not', async () => {
    const byte = fc.oneof(fc.nat(255), fc.constantFrom(0x0a, 0x0d, 0x20))
    const property = fc.asyncProperty(fc.array(byte, { maxLength: 60, size: 'max' }), async (bytes) => {
      const content = Buffer.concat([Buffer.from('{  }\n'), Buffer.from(bytes), Buffer.from('\n')])
      const read = await Collector.open(open(fileWith(content)))
      read.encoding = 'latin1'
      const expected = content.toString('latin1').split(/\r?\n/)
      assert.deepEqual(
        (await drain(read)).values(),
        expected.filter((value) => /[^ \t-\r]/.test(value))
      )
    })
    await fc.assert(property, { seed: 8, numRuns: 200 })
  })

  it('stay broken when their UTF-16 is', async () => {
    for (const encode of [encoders['UTF-16LE'], encoders['UTF-16BE']]) {
      const content = Buffer.concat([encode('\ufeff"\ud83d"\n"\ufffd😀"\n"\ude00\ud83d"\n1'), Buffer.of(0x32)])
      const path = fileWith(content)
      const read = await Collector.open(open(path, taking))
      read.encoding = 'latin1'
      const valid = (await drain(read)).values().map((value) => isUtf8(Buffer.from(value!, 'latin1')))
      assert.deepEqual(valid, [false, true, false, false])
      for (const at of [4, read.positions.get(0)!]) {
        assert.deepEqual((await drain(await Collector.open(open(path), [at]))).rows, [])
      }
    }
  })

  it('are refused by name in UTF-32 or with bare CR ends', async () => {
    for (const hex of ['fffe00007b000000', '0000feff0000007b', '7b0000000a000000', '0000007b0000000a']) {
      assertFault(await failure(open(fileWith(Buffer.from(hex, 'hex'))).describe()), 'REFUSED', /UTF-32/)
    }
    for (const encode of Object.values(encoders)) {
      for (const text of ['{}\r{}\r', '{}\r{}\r\n', '{}\n{}\r{}\r']) {
        assertFault(await (await Collector.open(open(fileWith(encode(text))))).fault(), 'REFUSED', /bare CR/)
      }
    }
  })

  it('are refused over the limit, and can be passed', async () => {
    const log = open(fileWith(lines(['a', 'x'.repeat(3 * MIB), 'y'.repeat(2 * MIB)])), { maxBatchBytes: 2 * MIB })
    const read = await Collector.open(log)
    assertFault(await read.fault(), 'TOO_LARGE', /line at offset 1 .*source\.max-batch-size/, [0, 2])
    assert.deepEqual(read.values(), ['a'])
    assert.equal((await drain(await Collector.open(log, [2]))).values()[0]?.length, 2 * MIB)
  })
})

describe('a last line with no newline', () => {
  for (const [name, encode] of Object.entries(encoders)) {
    it(`is taken only on request, and a line end added later makes no new line (${name})`, async () => {
      const path = fileWith(encode('one\ntwo'))
      assert.equal((await open(path).describe()).buckets[0].lastStable, 1)
      assert.deepEqual((await drain(await Collector.open(open(path)))).values(), ['one'])
      assert.equal((await open(path, taking).describe()).buckets[0].lastStable, 2)
      const first = await drain(await Collector.open(open(path, taking)))
      assert.deepEqual(first.values(), ['one', 'two'])

      const reads = [first, await Collector.open(open(path), [first.positions.get(0)!])]
      reads.push(await drain(await Collector.open(open(path), [2])))
      for (const byte of encode('\r\n')) {
        appendFileSync(path, Buffer.of(byte))
        for (const read of reads) assert.deepEqual(await read.poll(0), [])
      }
      appendFileSync(path, encode('three\n'))
      for (const read of reads) {
        const { offset, value } = (await drain(read)).rows.at(-1)!
        assert.deepEqual([offset, value], [2, 'three'])
      }
    })

    it(`may not grow once taken (${name})`, async () => {
      const path = fileWith(encode('one\n12'))
      const read = await drain(await Collector.open(open(path, taking)))
      appendFileSync(path, encode('3\n'))
      for (const each of [read, await Collector.open(open(path), [read.positions.get(0)!])]) {
        assertFault(await each.fault(), 'TRUNCATED', /text added to the line at offset 1/, [0, 1])
      }
    })
  }
})

describe('a changed file', () => {
  const original = lines(numbered('line ', 3000))
  const changes: Record<string, (path: string) => void> = {
    shortened: (path) => truncateSync(path, 100),
    'edited in place': (path) => writeFileSync(path, original.replace('line 7', 'LINE 7'), { flag: 'r+' }),
    'edited and longer': (path) => writeFileSync(path, `${original.replace('line 7', 'LINE 7')}more\n`),
    replaced: (path) => renameSync(fileWith(lines(numbered('other ', 4000))), path)
  }
  for (const [name, change] of Object.entries(changes)) {
    it(`stops reading when ${name}, during a run or between runs`, async () => {
      const path = fileWith(original)
      const read = await drain(await Collector.open(open(path)))
      change(path)
      for (const each of [read, await Collector.open(open(path), [read.positions.get(0)!])]) {
        assertFault(await each.fault(), 'TRUNCATED', /\.jsonl" was (shortened|rewritten)/, [0, 0])
      }
      assert.equal(read.rows.length, 3000)
    })
  }

  it('is found out even when it is large and still growing', async () => {
    const large = lines(numbered('x'.repeat(1000), 9000))
    const path = fileWith(large)
    const read = await drain(await Collector.open(open(path)))
    writeFileSync(path, `${large.replace('x8000', 'y8000')}more\n`, { flag: 'r+' })
    assertFault(await read.fault(), 'TRUNCATED', /rewritten/)
  })

  it('is read on when a copy with more lines takes its place', async () => {
    const path = fileWith('a\n')
    const read = await drain(await Collector.open(open(path)))
    renameSync(fileWith('a\nb\n'), path)
    assert.deepEqual((await drain(read)).values(), ['a', 'b'])
  })

  it('fails describe once, and a reader that was promised more lines', async () => {
    const path = fileWith(original)
    const log = open(path)
    const read = await Collector.open(log)
    writeFileSync(path, 'a\n')
    assertFault(await read.fault(), 'TRUNCATED', /has 1 lines, and had 3000/)
    assertFault(await failure(log.describe()), 'TRUNCATED', /shortened/)
    assert.equal((await log.describe()).buckets[0].highWatermark, 1)
    assertFault(await (await Collector.open(log, [5])).fault(), 'TRUNCATED', /has 1 lines.* offset 5/, [0, 1])
  })
})

describe('a file log', () => {
  it('serves its files in turn, up to `until`', async () => {
    const log = open([fileWith(lines(numbered('a', 100))), fileWith(lines(numbered('b', 100)))])
    const read = await Collector.open(log, [0, 10], new Map([[0, 50]]))
    read.maxBytes = 40
    await drain(read)
    assert.deepEqual(
      read.chunks.slice(0, 4).map(({ bucket }) => bucket),
      [0, 1, 0, 1]
    )
    assert.deepEqual([read.values(0), read.values(1)], [numbered('a', 50), numbered('b', 100).slice(10)])
    assert.deepEqual(read.rows[0], { bucket: 0, offset: 0, timestamp: 42, key: null, value: 'a0', headers: [] })
  })

  it('ends a waiting poll on a new line, and on closing', async () => {
    const path = fileWith('')
    const log = open(path)
    const read = await Collector.open(log)
    const first = read.poll(600_000)
    await log.describe()
    appendFileSync(path, 'new\n')
    assert.equal((await first).length, 1)
    const second = read.poll(600_000)
    await log.close()
    assert.deepEqual(await second, [])
  })

  it('describes a grown file without reading it all again', async () => {
    const path = fileWith(lines(numbered('line ', 3000)))
    const log = open(path)
    await log.describe()
    // A second scan would count this line feed.
    writeFileSync(path, '\n', { flag: 'r+' })
    appendFileSync(path, 'more\n')
    assert.equal((await log.describe()).buckets[0].highWatermark, 3001)
  })

  it('names what it cannot do', async () => {
    const log = open(fileWith('a\n'))
    assertFault(await failure(log.offsetsAt(0)), 'REFUSED', /no timestamps/)
    assertFault(await new Collector(log, 'cluster/topic', [0]).fault(), 'SOURCE_REPLACED', /cluster\/topic/)
    assertFault(await new Collector(log, 'files', [0, 0]).fault(), 'SOURCE_MISSING', /log bucket 1 has no file/)
    assertFault(await failure(open(join(directory, 'absent')).describe()), 'SOURCE_MISSING', /absent" does not exist/)
    assertFault(await failure(open(directory).describe()), 'REFUSED', /not a regular file/)
  })
})
