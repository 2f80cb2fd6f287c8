import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { randomBytes, randomUUID } from 'node:crypto'
import { text } from 'node:stream/consumers'
import { after, before, describe, it, type TestContext } from 'node:test'
import { inspect, promisify } from 'node:util'
import { type Fault, type ProxiedRequest, startFaultProxy } from '../../../test/stack/fault-proxy.ts'
import { type S3, startS3 } from '../../../test/stack/s3.ts'
import { needs } from '../../../test/stack/toolchain.ts'
import { assertConditionalWrites, openStore, type S3Options } from '../src/index.ts'
import { bytes, names, storeContract } from './store-contract.ts'

const partSize = 8 << 20

describe('S3 store', await needs('s3'), () => {
  let s3: S3
  before(async () => {
    s3 = await startS3()
  })
  after(() => s3.stop())

  async function open(t: TestContext, location: string, options: S3Options = {}) {
    const store = await openStore(location, { ...s3.options, ...options })
    t.after(() => store.close())
    return store
  }

  async function newBucket() {
    const bucket = randomUUID()
    await s3.createBucket(bucket)
    return bucket
  }

  /** `store` goes through the proxy, and `direct` sees the same files without it. */
  async function behindProxy(t: TestContext, options: S3Options = {}) {
    const bucket = await newBucket()
    const proxy = await startFaultProxy(s3.endpoint)
    t.after(() => proxy.stop())
    return {
      proxy,
      bucket,
      store: await open(t, `s3://${bucket}`, { endpoint: proxy.endpoint, ...options }),
      direct: await open(t, `s3://${bucket}`),
      /** Meets the next matching requests with these faults. The list that it returns empties as they are used. */
      inject: (faults: Fault[], matches: (request: ProxiedRequest) => boolean = () => true) => {
        proxy.hook = (request) => (matches(request) ? faults.shift() : undefined)
        return faults
      },
      openUploads: async () => (await (await fetch(`${s3.endpoint}/${bucket}?uploads`)).text()).match(/<Upload>/g) ?? []
    }
  }

  const isCompletion = ({ method, query }: ProxiedRequest) => method === 'POST' && query.has('uploadId')

  storeContract(async (t) => open(t, `s3://${await newBucket()}/ware house/50%+/`))

  it('puts files under the prefix, and overlooks directory markers', async (t) => {
    const bucket = await newBucket()
    const store = await open(t, `s3://${bucket}/a/b/`)
    await store.write('c/file', bytes('x'))
    await fetch(`${s3.endpoint}/${bucket}/a/b/c/`, { method: 'PUT' })
    assert.equal(store.locate('c/file'), `s3://${bucket}/a/b/c/file`)
    assert.deepEqual(await names(await open(t, `s3://${bucket}`), 'a/b/c'), ['file'])
  })

  it('lists past the first page', async (t) => {
    const store = await open(t, `s3://${await newBucket()}`)
    const paths = Array.from({ length: 1010 }, (_, index) => `f +%${index}`)
    await Promise.all(paths.map((path) => store.write(path, bytes('x'))))
    assert.deepEqual(await names(store), paths.sort())
  })

  it('never takes a missing bucket for a missing file', async (t) => {
    const store = await open(t, 's3://no-such-bucket/prefix')
    const calls = [
      () => store.read('file'),
      () => store.size('file'),
      () => store.list(''),
      () => store.write('file', bytes('x')),
      () => store.createIfAbsent('file', bytes('x')),
      () => store.delete('file')
    ]
    for (const call of calls) await assert.rejects(call(), { code: 'REFUSED', message: /no-such-bucket.*NoSuchBucket/ })
  })

  it('needs no region with an endpoint, and prints nothing', async () => {
    const options = JSON.stringify({ ...s3.options, region: undefined })
    const script = `
      const { openStore } = await import(${JSON.stringify(new URL('../src/index.ts', import.meta.url))})
      const store = await openStore('s3://${await newBucket()}', ${options})
      console.log(await store.createIfAbsent('file', new Uint8Array(1)))
      store.close()`
    const flags = ['--import', 'tsx', '--input-type=module', '--eval', script]
    const output = await promisify(execFile)(process.execPath, flags, { env: { AWS_EC2_METADATA_DISABLED: 'true' } })
    assert.deepEqual({ ...output }, { stdout: 'created\n', stderr: '' })
  })

  it('refuses a store that ignores or rejects If-None-Match', async (t) => {
    const { proxy, store, direct } = await behindProxy(t)
    for (const fault of [{ stripHeader: 'If-None-Match' }, { status: 501, code: 'NotImplemented' }]) {
      proxy.hook = ({ method }) => (method === 'PUT' ? fault : undefined)
      await assert.rejects(assertConditionalWrites(store), { code: 'REFUSED', message: /If-None-Match/ })
      assert.deepEqual(await names(direct), [])
    }
  })

  it('sends a conditional write again after a 409, a 5xx or throttling', async (t) => {
    const { store, direct, inject } = await behindProxy(t)
    const left = inject([{ status: 409, code: 'ConditionalRequestConflict' }, { status: 503 }, { status: 429 }])
    assert.equal(await store.createIfAbsent('file', bytes('mine')), 'created')
    assert.deepEqual(left, [])
    assert.deepEqual(await direct.read('file'), bytes('mine'))
  })

  it('meets its own file after a lost reply, which the probe does not hold against the store', async (t) => {
    const { store, direct, inject } = await behindProxy(t)
    inject(['drop-reply'])
    assert.equal(await store.createIfAbsent('file', bytes('mine')), 'exists')
    assert.deepEqual(await direct.read('file'), bytes('mine'))
    inject(['drop-reply'])
    await assertConditionalWrites(store)
  })

  it('reads again when a reply stalls or breaks off', async (t) => {
    const { store, direct, inject } = await behindProxy(t, { idleTimeoutMs: 1000 })
    await direct.write('file', bytes('0123456789'))
    const left = inject(['stall', 'stall-body', 'cut-body'])
    assert.deepEqual(await store.read('file'), bytes('0123456789'))
    assert.deepEqual(left, [])
    inject(['cut-body'])
    assert.deepEqual(await names(store), ['file'])
  })

  it('streams a range, and goes on from where a reply broke off', async (t) => {
    const { store, direct, inject } = await behindProxy(t)
    await direct.write('file', bytes('0123456789'))
    const streamed = (path, offset, length) => text(store.stream(path, { offset, length }))
    const left = inject(['cut-body', { status: 503 }, 'cut-body', { stripHeader: 'range' }])
    assert.equal(await streamed('file', 1, 8), '12345678')
    assert.deepEqual(left, [])
    for (const offset of [3, 10]) await assert.rejects(streamed('file', offset, 8), { code: 'SHORT_READ' })
    await assert.rejects(streamed('none', 0, 1), { code: 'NOT_FOUND' })
  })

  it('gives the right bytes when the server ignores a range', async (t) => {
    const { proxy, store, direct } = await behindProxy(t)
    await direct.write('file', bytes('0123456789'))
    proxy.hook = () => ({ stripHeader: 'range' })
    assert.deepEqual(await store.read('file', { offset: 3, length: 2 }), bytes('34'))
    await assert.rejects(store.read('file', { offset: 3, length: 10 }), { code: 'SHORT_READ' })
    assert.equal(await store.size('file'), 10)
  })

  it('tells an outage from a refusal, and keeps secrets out of both', async (t) => {
    const credentials = { accessKeyId: 'id', secretAccessKey: 'hunter2', sessionToken: 'hunter3' }
    const { proxy, store } = await behindProxy(t, { credentials })
    for (const [status, code, expectedRequests] of [
      [500, 'UNAVAILABLE', 5],
      [403, 'REFUSED', 1],
      [404, 'REFUSED', 1]
    ] as const) {
      let requests = 0
      proxy.hook = () => {
        requests++
        return { status }
      }
      const error = await store.size('file').catch((error) => error)
      assert.deepEqual([error.code, requests], [code, expectedRequests])
      assert.doesNotMatch(inspect(error, { depth: 20, showHidden: true }), /hunter/)
    }
  })

  it('does not take an answer from something other than S3 for an empty listing', async (t) => {
    const { store, inject } = await behindProxy(t)
    inject(Array(5).fill({ status: 200 }))
    await assert.rejects(store.list(''), { name: 'StorageError' })
  })

  it('sends plain buffered parts, and each again when it fails', async (t) => {
    const { proxy, store, direct } = await behindProxy(t)
    const content = randomBytes(2 * partSize)
    const parts: ProxiedRequest[] = []
    proxy.hook = (request) => (request.method === 'PUT' && parts.push(request) === 1 ? { status: 500 } : undefined)
    await store.write('file', [content])
    assert.ok(content.equals(await direct.read('file')))
    assert.deepEqual(
      parts.map((part) => part.bodyLength),
      [partSize, partSize, partSize]
    )
    for (const { headers } of parts) assert.doesNotMatch(Object.keys(headers).join(), /checksum|encoding|expect/)
  })

  it('stops reading its source and aborts the upload when a part is refused', async (t) => {
    const { proxy, store, direct, openUploads } = await behindProxy(t)
    proxy.hook = ({ query }) => (query.get('partNumber') === '1' ? { status: 403 } : undefined)
    let produced = 0
    function* source() {
      for (; produced < 20 * partSize; produced += 1 << 20) yield new Uint8Array(1 << 20)
    }
    await assert.rejects(store.write('file', source()), { code: 'REFUSED' })
    assert.ok(produced <= 3 * partSize, `read ${produced} bytes ahead`)
    assert.deepEqual(await openUploads(), [])
    assert.deepEqual(await names(direct), [])
  })

  it('tells its own completed upload from one that vanished', async (t) => {
    const { store, direct, inject } = await behindProxy(t)
    const gone = { status: 404, code: 'NoSuchUpload' }
    inject(['drop-reply', ...Array(4).fill(gone)], isCompletion)
    await store.write('file', new Uint8Array(partSize + 1))
    inject(Array(5).fill(gone), isCompletion)
    await assert.rejects(store.write('file', new Uint8Array(partSize + 2)), { code: 'UNAVAILABLE' })
    assert.equal(await direct.size('file'), partSize + 1)
  })
})
