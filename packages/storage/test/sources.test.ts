import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { it } from 'node:test'
import fc from 'fast-check'
import { SourceError, Sources, holds, parsePlace } from '../src/index.ts'

function reader(t, allow: string[], timeoutMs = 60_000) {
  const sources = new Sources({ allow, timeoutMs, storeOf: () => undefined })
  t.after(() => sources.close())
  async function read(uri: string, range = { offset: 0 }) {
    const download = await sources.open(uri, range)
    return text(download.body).finally(() => download.close())
  }
  return Object.assign(read, { sources })
}

async function serve(t, listener) {
  const requests: string[] = []
  const server = createServer((request, response) => (requests.push(request.url), listener(request, response)))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.after(() => server.close().closeAllConnections())
  return { origin: `http://127.0.0.1:${server.address().port}`, requests }
}

it('follows files only inside an allowed folder, by whole names and through links', async (t) => {
  const root = mkdtempSync(join(tmpdir(), 'inlet-sources-'))
  t.after(() => rmSync(root, { recursive: true }))
  for (const folder of ['media', 'media-private']) {
    mkdirSync(join(root, folder))
    writeFileSync(join(root, folder, 'a'), folder)
  }
  for (const name of ['my 猫.png', '50%25']) writeFileSync(join(root, 'media', name), name)
  symlinkSync('a', join(root, 'media/inside'))
  symlinkSync('../media-private/a', join(root, 'media/file-link'))
  symlinkSync('../media-private', join(root, 'media/folder-link'))
  symlinkSync('media', join(root, 'alias'))
  execFileSync('mkfifo', [join(root, 'media/pipe')])
  const read = reader(t, [`file://${root}/alias/`])

  for (const path of ['alias/a', 'media/a', 'media//./x/../a', 'media/inside']) {
    for (const scheme of ['', 'file:', 'file://']) assert.equal(await read(`${scheme}${root}/${path}`), 'media')
  }
  assert.equal(await read(`file://${root}/media/my%20%E7%8C%AB.png`), 'my 猫.png')
  assert.equal(await read(`file://${root}/media/50%25`), '50%25')
  assert.equal(await read(`${root}/media/a`, { offset: 1, length: 3 }), 'edi')

  const outside = ['media-private/a', 'media-private/none', 'media/../media-private/a', 'media/%2e%2e/media-private/a']
  for (const path of [...outside, 'media/file-link', 'media/folder-link/a', 'media/a\0']) {
    await assert.rejects(read(`file://${root}/${path}`), { code: 'FORBIDDEN' }, path)
  }
  for (const path of ['media/none', 'media', 'media/pipe', 'media/a/b']) {
    await assert.rejects(read(`${root}/${path}`), { code: 'MISSING' }, path)
  }
  await assert.rejects(read('media/a'), /must be an absolute path/)
  await assert.rejects(reader(t, [])(`${root}/media/a`), { code: 'FORBIDDEN' })
})

it('checks a URL and each of its redirects before asking for it', async (t) => {
  const other = await serve(t, (_, response) => response.end('other'))
  const redirects = {
    '/media/in': 'a',
    '/media/up': '/private/a',
    '/media/away': `${other.origin}/media/a`,
    '/media/loop': 'loop'
  }
  const { origin, requests } = await serve(t, ({ url }, response) => {
    if (redirects[url]) response.writeHead(302, { location: redirects[url] })
    response.end(url)
  })
  const read = reader(t, [`${origin}/media`])

  assert.equal(await read(`${origin}/media/in`), '/media/a')
  const outside = [
    'media-private/a',
    'media/../private/a',
    'media/%2E%2e/private/a',
    'media/..%2fprivate/a',
    'media/%252e%252e/a'
  ]
  for (const path of [...outside, 'media/up', 'media/away']) {
    await assert.rejects(read(`${origin}/${path}`), { code: 'FORBIDDEN' }, path)
  }
  await assert.rejects(read(`${other.origin}/media/a`), { code: 'FORBIDDEN' })
  assert.deepEqual([requests, other.requests], [['/media/in', '/media/a', '/media/up', '/media/away'], []])
  await assert.rejects(read(`${origin}/media/loop`), /redirects more than 5 times/)

  for (const uri of [`${origin}/private?signature=hush`, `${origin.replace('//', '//me:hush@')}/media/a`]) {
    await assert.rejects(read(uri), (error) => error.code === 'FORBIDDEN' && !error.message.includes('hush'))
  }
})

it('counts the empty segments of a URL, since a server may take //media for a host', async (t) => {
  const { origin, requests } = await serve(t, ({ url }, response) => {
    if (url === '/media/hop') response.writeHead(302, { location: `${origin}//media/private` })
    response.end(new URL(url, origin).pathname)
  })
  const read = reader(t, [`${origin}/media/`, `${origin}/users/public`])

  for (const path of ['//media/private', '/\\media/private', '/users//public/a', '/media/hop']) {
    await assert.rejects(read(origin + path), { code: 'FORBIDDEN' }, path)
  }
  assert.deepEqual(requests, ['/media/hop'])
  for (const path of ['/media//a', '/media/', '/users/public']) assert.equal(await read(origin + path), path)
})

it('tells HTTP failures apart, and cuts a range that the server ignores', async (t) => {
  const { origin } = await serve(t, ({ url }, response) => {
    if (url === '/silent') return
    if (url === '/cut') return response.writeHead(200, { 'content-length': 9 }).write('abc', () => response.destroy())
    if (url === '/part') return response.writeHead(206, { 'content-range': 'bytes 2-4/10' }).end('234')
    response.writeHead(Number(url.slice(1))).end('0123456789')
  })
  const read = reader(t, [origin])
  for (const path of ['200', 'part']) assert.equal(await read(`${origin}/${path}`, { offset: 2, length: 3 }), '234')
  const codes = {
    404: 'MISSING',
    403: 'REFUSED',
    429: 'UNAVAILABLE',
    503: 'UNAVAILABLE',
    cut: 'UNAVAILABLE',
    part: 'UNAVAILABLE'
  }
  for (const [path, code] of Object.entries(codes)) await assert.rejects(read(`${origin}/${path}`), { code }, path)
  await assert.rejects(reader(t, [origin], 20)(`${origin}/silent`), /no answer within 20 ms/)

  const waiting = read(`${origin}/silent`)
  read.sources.close()
  await assert.rejects(waiting, /the reader is closed/)
})

it('takes a key that the store cannot hold for a missing object, not for a fault of the store', async (t) => {
  const answers = {
    aws: [400, 'InvalidURI'],
    minio: [400, 'XMinioInvalidObjectName'],
    oss: [400, 'InvalidObjectName'],
    proxy: [414, 'TooLong'],
    expired: [400, 'ExpiredToken']
  }
  const { origin, requests } = await serve(t, ({ url }, response) => {
    const [status, code] = answers[new URL(url, origin).pathname.split('/').at(-1)] ?? [400, 'BadRequest']
    response.writeHead(status).end(`<Error><Code>${code}</Code><Message>No</Message></Error>`)
  })
  const store = { endpoint: origin, region: 'us-east-1', credentials: { accessKeyId: 'id', secretAccessKey: 'secret' } }
  const sources = new Sources({ allow: ['s3://bucket'], timeoutMs: 60_000, storeOf: () => store })
  t.after(() => sources.close())
  const open = (key: string) => sources.open(`s3://bucket/${key}`, { offset: 0 })

  await assert.rejects(open('猫'.repeat(342)), { code: 'MISSING' })
  assert.deepEqual(requests, [])
  for (const key of ['aws', 'minio', 'oss', 'proxy']) await assert.rejects(open(key), { code: 'MISSING' }, key)
  await assert.rejects(open('expired'), { code: 'REFUSED' })
})

it('keeps a password out of a refusal, whatever characters it holds', async (t) => {
  const read = reader(t, [])
  const passwords = ['hush', 'hush/hush', 'hush/a/hush', 'hush?hush', 'hush#hush', 'hush@hush']
  const uris = ['s3a://', 'oss://', 'https://', 'file://', '//'].flatMap((start) =>
    passwords.map((password) => `${start}me:${password}@127.0.0.1/a`)
  )
  for (const uri of [
    ...uris,
    's3://me:12/hush@bucket/a',
    's3://me:/hush@bucket/a',
    'http://127.0.0.1?user=a@b&key=hush'
  ]) {
    await assert.rejects(read(uri), (error) => error.code === 'FORBIDDEN' && !error.message.includes('hush'), uri)
  }
  for (const uri of ['http://127.0.0.1:1/a@2x.png', 'http://[::1]:1/a@2x', 's3://bucket/a:b@c', 'file:///a:b@c?d']) {
    await assert.rejects(read(uri), (error) => error.message.includes(uri), uri)
  }
})

it('gives a place with no dot segment, or a clear refusal, for any URI', () => {
  const pieces = fc.array(fc.constantFrom('/', '/', '..', '.', 'a', 'ab', '%2e', '%2f', '\\', '?', '#', '@', ' ', '\n'))
  const root = fc.constantFrom('/a', 'file:///a', 's3://bucket/a', 'oss://bucket/a', 'http://127.0.0.1/a')
  fc.assert(
    fc.property(root, pieces, (start, rest) => {
      let place
      try {
        place = parsePlace(start + rest.join(''))
      } catch (error) {
        return assert.ok(error instanceof SourceError)
      }
      assert.ok(!place.segments.includes('..') && !place.segments.includes('.'))
      assert.deepEqual(parsePlace(place.uri).segments, place.segments)
      assert.equal(holds(parsePlace(start), place), place.segments[0] === 'a')
    }),
    { seed: 7, numRuns: 2000 }
  )
})
