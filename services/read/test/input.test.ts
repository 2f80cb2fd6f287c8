import assert from 'node:assert/strict'
import { it } from 'node:test'
import fc from 'fast-check'
import { BlobLinks, LINK_LIFE_MS } from '../src/blobs/links.ts'
import { MAX_CURSOR_LENGTH, digest, formatCursor, parseCursor, tableDigest } from '../src/cursor.ts'
import { Access } from '../src/http/access.ts'
import { parseReadOptions, readOptionsSchema } from '../src/options.ts'

const TABLE = { database: 'db', table: 't' }
const CURSOR = {
  table: tableDigest(TABLE),
  query: 'q',
  position: {
    snapshot: 3,
    within: { scope: 'all', row: 9 },
    ahead: { sourceId: 's', positions: [null, { offset: 4 }] }
  }
}
const INVALID = { code: 'INVALID_CURSOR' }

it('reads a cursor back only whole, in its own version and for its own table', () => {
  const text = formatCursor(CURSOR)
  assert.deepEqual(parseCursor(text, TABLE), CURSOR)
  assert.throws(() => parseCursor(text, { ...TABLE, table: 'u' }), /another table/)
  assert.throws(() => parseCursor(`2${text.slice(1)}`, TABLE), /version 2/)
  for (let at = 0; at < text.length; at++) {
    assert.throws(() => parseCursor(text.slice(0, at), TABLE), INVALID)
    assert.throws(
      () => parseCursor(text.slice(0, at) + (text[at] === 'A' ? 'B' : 'A') + text.slice(at + 1), TABLE),
      INVALID
    )
  }
})

it('refuses a cursor whose checksum is right and whose position is not one', () => {
  const notWhole = fc.oneof(fc.string(), fc.integer({ max: -1 }), fc.constantFrom(1.5, 2 ** 53, null, {}))
  const position = fc.oneof(
    notWhole.map((snapshot) => ({ snapshot })),
    notWhole.map((row) => ({ snapshot: 1, within: { scope: 'all', row } })),
    notWhole.map((offset) => ({ snapshot: 1, ahead: { sourceId: 's', positions: [{ offset }] } }))
  )
  const property = fc.property(position, (value) => {
    const body = Buffer.from(JSON.stringify({ ...CURSOR, position: value })).toString('base64url')
    assert.throws(() => parseCursor(`1.${body}.${digest(body)}`, TABLE), INVALID)
  })
  fc.assert(property, { seed: 1 })
})

it('refuses a cursor that inflates beyond all need', () => {
  const text = formatCursor({ ...CURSOR, query: 'q'.repeat(2 << 20) })
  assert.ok(text.length < MAX_CURSOR_LENGTH)
  assert.throws(() => parseCursor(text, TABLE), INVALID)
})

it('takes or refuses any option text, and never fails otherwise', () => {
  const key = fc.constantFrom(...Object.keys(readOptionsSchema.shape), '__proto__', 'constructor')
  const text = fc.oneof(fc.string(), fc.string({ unit: fc.constantFrom(...'0129:,-T '.split('')) }))
  const property = fc.property(key, text, (name, value) => {
    try {
      assert.deepEqual(Object.keys(parseReadOptions([[name, value]])), [name])
    } catch (error) {
      assert.equal(error.code, 'INVALID_OPTION')
    }
  })
  fc.assert(property, { seed: 1, numRuns: 1000 })
})

it('reads a time as epoch milliseconds or ISO, in UTC unless it says otherwise', () => {
  const timeOf = (text) => parseReadOptions([['scan.watermark', text]])['scan.watermark']
  for (const text of [
    '86400000',
    '1970-01-02',
    '1970-01-02T00:00',
    '1970-01-02T01:00:00+01:00',
    '1970-01-02T01:00:00 01:00'
  ])
    assert.equal(timeOf(text), 86_400_000n, text)
  for (const text of ['', 'yesterday', '1e3', '1970-13-01', '1970-01-02T25:00'])
    assert.throws(() => timeOf(text), /ISO/)
})

it('opens a link only whole, in time, and where it was made', () => {
  let now = 0
  const links = new BlobLinks(() => now)
  const address = { column: 'c', descriptor: { uri: 'file:/secret', offset: 1, length: 2 } }
  const handle = links.seal('db.t', address)
  assert.deepEqual(links.open(handle).address, address)
  assert.ok(!Buffer.from(handle, 'base64url').includes('secret'))
  for (const other of ['', handle.slice(0, -2), `AAAA${handle.slice(4)}`, new BlobLinks(() => 0).seal('db.t', address)])
    assert.throws(() => links.open(other), /not given by this server/)
  now = LINK_LIFE_MS + 1
  assert.throws(() => links.open(handle), /expired/)
})

it('needs tokens or an explicit auth: none on any address but loopback', () => {
  const access = (host, rest = {}) => new Access({ listen: { host, port: 0 }, tokens: [], ...rest })
  const tokens = [{ token: 't', tables: ['*'] }]
  for (const host of ['0.0.0.0', '::', 'example.test', '127.0.0.1.example.test']) {
    assert.throws(() => access(host), /not loopback/)
    for (const rest of [{ auth: 'none' }, { tokens }]) access(host, rest).checkHost('any.example.test')
  }
  assert.throws(() => access('::1', { auth: 'tokens' }), /there are none/)
  assert.throws(() => access('::1', { auth: 'none', tokens }), /Remove one/)
})

it('matches grants as a pattern with stars would', () => {
  const text = (units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 })
  const property = fc.property(text(['a', 'b', '.', '*']), text(['a', 'b', '.']), (pattern, name) => {
    const access = new Access({ listen: { host: '::1', port: 0 }, tokens: [{ token: 't', tables: [pattern] }] })
    const expected = new RegExp(`^${pattern.replaceAll('.', '\\.').replaceAll('*', '.*')}$`).test(name)
    assert.equal(access.grantFor('Bearer t').allows(name), expected)
  })
  fc.assert(property, { seed: 1, numRuns: 3000 })
})
