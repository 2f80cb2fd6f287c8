import assert from 'node:assert/strict'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { it } from 'node:test'
import { serializeDescriptor } from '@inlet/paimon/blobs'
import { Project } from '../support/project.ts'
import { base64, filesIn, openTable, payload, serve } from './support.ts'

const LARGE = 600_000

/** With this little memory, a payload of `LARGE` bytes streams into a file of its own. */
function projectOf(t, table) {
  const columns = { id: 'INT', image: 'BLOB', second: 'BLOB' }
  return new Project(t).configure({
    tiering: { memory: '16mb' },
    tables: { 'db.t': { source: { files: ['a.jsonl'] }, columns, ...table } }
  })
}

it('makes a bad record of each bad reference, keeps the order of the rest, and leaves no partial blob', async (t) => {
  const lookalike = Buffer.from(serializeDescriptor({ uri: '/nowhere', offset: 0, length: 1 }))
  let answerFirst = () => {}
  const { origin, requests } = await serve(t, ({ url }, response) => {
    const attempt = requests.filter((other) => other === url).length
    const breakOff = () =>
      response.writeHead(200, { 'content-length': LARGE }).write(payload(1, LARGE - 1), () => response.destroy())
    const chunked = (bytes) => (response.write(bytes), response.end())
    const routes = {
      // Answered only once a later one has been asked for.
      first: () => (answerFirst = () => response.end('first')),
      second: () => (response.end('second'), answerFirst()),
      flaky: () =>
        attempt === 1 ? response.writeHead(503).end() : attempt === 2 ? breakOff() : response.end(payload(1, LARGE)),
      large: () => chunked(payload(2, LARGE)),
      endless: () => chunked(payload(3, 2_000_000)),
      lookalike: () => response.end(lookalike),
      broken: breakOff,
      down: () => response.writeHead(500).end(),
      missing: () => response.writeHead(404).end()
    }
    routes[url.split('/').at(-1)]()
  })
  const project = projectOf(t, {
    columns: { id: 'INT', image: 'BLOB', second: 'BLOB', link: 'BLOB' },
    blobs: { allow: [`${origin}/media`], 'max-size': '1mb', deadline: '5s' },
    options: { 'blob-descriptor-field': 'link' }
  })
  const at = (name, range = {}) => ({ uri: `${origin}/media/${name}`, ...range })
  const cases = [
    [{ image: at('first') }, Buffer.from('first')],
    [{ image: at('missing') }, /^Column image: ".*missing" answered 404/],
    [{ image: at('second') }, Buffer.from('second')],
    [{ image: { uri: `${origin}/private` } }, /outside the places that blobs.allow lists/],
    [{ image: at('flaky') }, payload(1, LARGE)],
    [{ image: at('broken') }, /gave up after \d+ attempts/],
    [{ image: at('down') }, /answered 500.*gave up/],
    [{ image: at('endless') }, /more than the 1048576 bytes that blobs.max-size allows/],
    [{ image: at('large', { length: LARGE + 1 }) }, /shorter than declared/],
    [{ image: at('large', { offset: LARGE + 1 }) }, /shorter than declared/],
    [{ image: at('large'), second: at('missing') }, /^Column second: /],
    [{ image: at('large'), link: at('lookalike', { length: 999 }) }, /^Column link: .*shorter than declared/],
    [{ link: at('missing') }, /^Column link: .*404/],
    [{ image: 'not base64' }, /expected base64/],
    [{ image: at('large', { offset: 5 }), link: at('large') }, payload(2, LARGE).subarray(5)],
    [{ image: at('lookalike') }, lookalike]
  ].map(([values, outcome], id) => ({ id, line: JSON.stringify({ id, ...(values as object) }), outcome }))
  project.writeLines(
    'a.jsonl',
    cases.map(({ line }) => line)
  )
  await project.tier()

  const table = await openTable(t, project, 'db.t')
  const [good, bad] = [false, true].map((isBad) => cases.filter(({ outcome }) => outcome instanceof RegExp === isBad))
  assert.deepEqual(
    await table.rows(['id', 'image']),
    good.map(({ id, outcome }) => ({ id, image: base64(outcome) }))
  )
  assert.equal((await table.rows(['link'])).at(-2).link, base64(payload(2, LARGE)))
  const errors = await (await openTable(t, project, 'db.t_errors')).rows(['value', 'reason'])
  assert.deepEqual(
    errors.map(({ value }) => atob(value)),
    bad.map(({ line }) => line)
  )
  errors.forEach(({ reason }, index) => assert.match(reason, bad[index].outcome))
  assert.ok(!requests.includes('/private'))
  assert.deepEqual(
    filesIn(join(project.tableDirectory('db.t'), 'bucket-0')).sort(),
    (await table.files()).map(({ name }) => name).sort()
  )
})

it('stops at a bad reference under on-error: fail, and goes on once it is there', async (t) => {
  const project = projectOf(t, { blobs: { allow: ['.'] }, 'on-error': 'fail' })
  const [here, late] = ['here', 'late'].map((name) => join(project.directory, name))
  writeFileSync(here, payload(1, LARGE))
  project.writeLines(
    'a.jsonl',
    [here, late, here].map((uri, id) => ({ id, image: { uri } }))
  )

  const { status, stderr } = await project.run('tier', '--until-caught-up')
  assert.equal(status, 1)
  assert.match(stderr, /bad record at offset 1 .*does not exist/)
  const table = await openTable(t, project, 'db.t')
  assert.deepEqual(await table.rows(['id']), [{ id: 0 }])
  writeFileSync(late, 'late')
  await project.tier()
  assert.deepEqual(
    await table.rows(['image']),
    [here, late, here].map((path) => ({ image: base64(readFileSync(path)) }))
  )
})

for (const [args, expectedStatus] of [
  [[], 0],
  [['--until-caught-up'], 1]
]) {
  it(`${['tier', ...args].join(' ')} ends a download on SIGTERM, and commits the rows before it`, async (t) => {
    let hungUp: Promise<unknown> | undefined
    const { origin } = await serve(t, (_, response) => {
      hungUp = once(response, 'close')
      response.write(payload(1, LARGE))
    })
    const project = projectOf(t, { blobs: { allow: [origin], timeout: '10min', deadline: '10min' } })
    project.writeLines('a.jsonl', [{ id: 0, image: 'AA==' }, { id: 1, image: { uri: origin } }, { id: 2 }])
    const inlet = project.start(['tier', ...args])
    const partial = () =>
      filesIn(join(project.tableDirectory('db.t'), 'bucket-0')).filter((name) => name.endsWith('.tmp'))
    await inlet.until('the copy is under way', () => partial().length > 0)

    const { status, stderr } = await inlet.stop()
    await hungUp
    assert.equal(status, expectedStatus, stderr)
    assert.deepEqual(project.snapshots('db.t').at(-1).offsets, [{ bucket: 0, offset: 1 }])
    assert.deepEqual(await (await openTable(t, project, 'db.t')).rows(['id', 'image']), [{ id: 0, image: 'AA==' }])
    assert.deepEqual([project.rowCount('db.t_errors'), partial()], [0, []])
  })
}
