// Blobs as bytes, descriptors, links and files, from the lake and from the log.
import assert from 'node:assert/strict'
import { mkdirSync, readFileSync, readdirSync, truncateSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { it } from 'node:test'
import { pathToFileURL } from 'node:url'
import { commit, liveFiles } from '@inlet/paimon'
import { idsOf, openSite } from './site.ts'

const PNG = Buffer.concat([Buffer.from('89504e470d0a1a0a', 'hex'), Buffer.from('and so on')])
const PAGE = Buffer.from('<html><script>alert(1)</script>')
const PAYLOADS = [PNG, null, Buffer.alloc(0), PAGE]
const TABLE = {
  source: { files: ['a.jsonl'] },
  columns: { id: 'INT', '../data': 'BLOB' },
  blobs: { allow: ['./media'] }
}
const COLUMN = '../data'

const bytesOf = async (response) => Buffer.from(await (await response).arrayBuffer())

/** Each payload twice: ids 0 to 3 in the lake, and 4 to 7 in the log. */
async function withPayloads(t) {
  const site = await openSite(t, { tables: { 'db.t': TABLE } })
  const records = (first: number) =>
    PAYLOADS.map((bytes, at) => ({ id: first + at, [COLUMN]: bytes?.toString('base64') }))
  site.append('a.jsonl', records(0))
  await site.tier()
  site.append('a.jsonl', records(4))
  return site
}

it('gives bytes, descriptors and row ids', async (t) => {
  const site = await withPayloads(t)
  assert.deepEqual(
    (await site.rows('db.t')).map((row) => row[COLUMN]),
    [...PAYLOADS, ...PAYLOADS].map((bytes) => bytes?.toString('base64') ?? null)
  )
  const described = await site.rows('db.t', { 'blob-as-descriptor': true })
  const { uri, offset, length } = described[0][COLUMN]
  assert.deepEqual(readFileSync(new URL(uri)).subarray(offset, offset + length), PNG)
  assert.deepEqual(idsOf(described), [0, 1, 2, 3])

  site.seen.paths.length = 0
  assert.deepEqual(await site.rows('db.t', { columns: ['_ROW_ID', 'id'], where: '_ROW_ID = 3' }), [
    { _ROW_ID: 3, id: 3 }
  ])
  assert.ok(!site.seen.paths.some((path) => path.endsWith('.blob')))
})

it('serves blobs by row id and by link, in ranges, and never as a page', async (t) => {
  const site = await withPayloads(t)
  const links = (await site.rows('db.t', { 'blob-links': true })).map((row) => row[COLUMN])
  const byRow = (id: number) => `/v1/tables/db.t/blobs/${encodeURIComponent(COLUMN)}/${id}`
  assert.deepEqual([links[1], links[5]], [null, null])
  assert.deepEqual(await bytesOf(site.client.linkedBlob(links[4], { offset: 8 })), PNG.subarray(8))
  assert.deepEqual(await bytesOf(site.client.blob('db.t', COLUMN, 2)), Buffer.alloc(0))

  for (const path of [byRow(0), links[0], links[4]]) {
    const whole = await site.get(path)
    assert.deepEqual([whole.headers.get('content-type'), await bytesOf(whole)], ['image/png', PNG])
    assert.equal((await site.get(path, { method: 'HEAD' })).headers.get('content-length'), '17')
    for (const [range, status, answer, bytes] of [
      ['bytes=8-10', 206, 'bytes 8-10/17', PNG.subarray(8, 11)],
      ['bytes=-2', 206, 'bytes 15-16/17', PNG.subarray(15)],
      ['bytes=-99', 206, 'bytes 0-16/17', PNG],
      ['bytes=0-1,5-6', 200, null, PNG],
      ['bytes=17-', 416, 'bytes */17']
    ]) {
      const part = await site.get(path, { headers: { range } })
      assert.deepEqual([part.status, part.headers.get('content-range')], [status, answer])
      if (bytes) assert.deepEqual(await bytesOf(part), bytes)
    }
  }
  for (const path of [byRow(3), links[7]]) {
    const { headers } = await site.get(path)
    const shown = ['content-type', 'content-disposition', 'x-content-type-options'].map((name) => headers.get(name))
    assert.deepEqual(shown, ['application/octet-stream', 'attachment', 'nosniff'])
    assert.match(headers.get('content-security-policy')!, /sandbox/)
  }
  for (const id of [1, 4]) assert.equal((await site.get(byRow(id))).status, 404)
  assert.equal((await site.get(links[0].slice(0, -3))).status, 403)
})

it('leaves out of the tail the references that tiering refuses, and keeps large blobs out of rows', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': TABLE } })
  const place = (name: string) => join(site.project.directory, name)
  mkdirSync(place('media'))
  for (const name of ['media/small', 'media/large', 'private']) writeFileSync(place(name), PNG)
  const reference = (id: number, name: string, rest = {}) => ({
    id,
    [COLUMN]: { uri: pathToFileURL(place(name)).href, ...rest }
  })
  site.append('a.jsonl', [
    reference(0, 'media/small', { offset: 1, length: 3 }),
    reference(1, 'private', { length: 3 }),
    reference(2, 'media/absent', { length: 3 }),
    reference(3, 'media/small', { length: 99 })
  ])
  const options = { columns: ['id', COLUMN] }
  const expected = [{ id: 0, [COLUMN]: btoa('PNG') }]
  assert.deepEqual(await site.rows('db.t', options), expected)
  await site.tier()
  assert.deepEqual(await site.rows('db.t$lake', options), expected)

  truncateSync(place('media/large'), 65 << 20)
  site.append('a.jsonl', [reference(4, 'media/large')])
  await assert.rejects(site.rows('db.t'), { code: 'BLOB_TOO_LARGE', message: /blob-links=true/ })
  assert.deepEqual(await site.ids('db.t', { 'blob-links': true }), [0, 4])
})

it('saves blobs as files whose paths no value or name chooses', async (t) => {
  const site = await withPayloads(t)
  const directory = join(site.project.directory, 'out')
  const { stdout } = await site.project.ok('read', 'db.t', '--blobs-to', directory)
  const paths = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line)[COLUMN])
  assert.deepEqual(
    paths.map((path) => path && readFileSync(path)),
    [...PAYLOADS, ...PAYLOADS]
  )
  assert.ok(paths.every((path) => path === null || dirname(path) === directory))
  assert.equal(readdirSync(directory).filter((name) => name.endsWith('.png')).length, 2)
  assert.equal((await site.project.run('read', 'db.t', '--blobs-to', directory)).status, 2)
})

for (const hasExpired of [false, true])
  it(`takes no replaced columns for new rows when their parent ${hasExpired ? 'has expired' : 'is kept'}`, async (t) => {
    const site = await withPayloads(t)
    const table = await site.table()
    const files = await liveFiles(table, (await table.snapshots.latest())!)
    const rows = files.find(({ file }) => file.name.endsWith('.parquet'))!
    const entries = [{ ...rows, file: { ...rows.file, level: 1 } }]
    await commit(table, 'other', async () => ({ kind: 'APPEND', entries }))
    await site.tier()
    if (hasExpired) site.expireBefore(2)
    assert.deepEqual(await site.ids('db.t', { 'incremental-between': [1, 3], columns: ['id'] }), [4, 5, 6, 7])
  })

it('counts a row once, whatever its blobs', async (t) => {
  const site = await withPayloads(t)
  assert.equal((await site.client.describeTable('db.t')).snapshot?.rowCount, PAYLOADS.length)
})
