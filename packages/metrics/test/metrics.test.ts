import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import { MemoryStore, StorageError } from '@inlet/storage'
import { Metrics, ReadMetrics, TieringMetrics } from '../src/index.ts'

const lines = async (metrics, prefix) => (await metrics.render()).split('\n').filter((line) => line.startsWith(prefix))

test('the docs list every metric, and no other', async () => {
  const metrics = new Metrics()
  new TieringMetrics(metrics).setBufferLimit(1)
  new ReadMetrics(metrics).streamOpened()
  const docs = readFileSync(new URL('../../../docs/metrics.md', import.meta.url), 'utf8')
  const listed = [...docs.matchAll(/^\| `(inlet_\w+)` \|(?: (counter|gauge|histogram) \|)?/gm)]
  assert.deepEqual(
    (await lines(metrics, '# TYPE inlet_')).sort(),
    listed.map(([, name, type = 'gauge']) => `# TYPE ${name} ${type}`).sort()
  )
  for (const line of await lines(metrics, '# TYPE')) assert.equal(/_total /.test(line), line.endsWith(' counter'), line)
})

test('a metered store passes on every member, and counts calls and failures', async () => {
  class Odd extends MemoryStore {
    readonly #secret = 7
    writeBufferBytes = 5
    async futureCall() {
      return this.#secret
    }
    async *listPages() {
      yield [1]
      throw new StorageError('UNAVAILABLE', 'down')
    }
    override async delete() {
      throw new StorageError('REFUSED', 'no')
    }
  }
  const metrics = new Metrics()
  const store = metrics.meter(new Odd() as never) as never as Odd & { stream?: unknown }
  await store.write('a', Uint8Array.of(1))
  assert.deepEqual([...(await store.read('a'))], [1])
  await assert.rejects(store.read('b'), { code: 'NOT_FOUND' })
  await assert.rejects(store.delete(), { code: 'REFUSED' })
  await assert.rejects(async () => {
    for await (const page of store.listPages()) assert.deepEqual(page, [1])
  }, /down/)
  assert.deepEqual([await store.futureCall(), store.writeBufferBytes, store.stream], [7, 5, undefined])
  assert.equal(store.locate('a'), new Odd().locate('a'))

  assert.deepEqual(
    await lines(metrics, 'inlet_store_requests_total'),
    Object.entries({ write: 1, read: 2, delete: 1, list_pages: 1, future_call: 1 }).map(
      ([operation, count]) => `inlet_store_requests_total{operation="${operation}"} ${count}`
    )
  )
  assert.deepEqual(
    (await lines(metrics, 'inlet_store_errors_total')).filter((line) => !line.endsWith(' 0')),
    [
      'inlet_store_errors_total{operation="delete",code="refused"} 1',
      'inlet_store_errors_total{operation="list_pages",code="unavailable"} 1'
    ]
  )
})

test('quotes, markup and line ends in a name stay inside its label', async () => {
  const metrics = new Metrics()
  const tiering = new TieringMetrics(metrics)
  for (const name of ['db.<b>"} 9\n\\', '__proto__']) tiering.addTable(name, () => ({ state: 'paused', freshness: 3 }))
  assert.deepEqual(await lines(metrics, 'inlet_freshness_target_seconds'), [
    String.raw`inlet_freshness_target_seconds{table="db.<b>\"} 9\n\\"} 3`,
    'inlet_freshness_target_seconds{table="__proto__"} 3'
  ])
})

test("the read service's labels are bounded", async () => {
  const metrics = new Metrics()
  const read = new ReadMetrics(metrics)
  read.rowsServed('db.t$lake', 2)
  for (let table = 0; table < 1100; table++) read.rowsServed(`db.t${table}`, 1)
  read.rowsServed('db.t', 3)
  read.requestEnded({ route: undefined, method: 'PROPFIND', status: 404, seconds: 0 })
  read.streamOpened()
  read.streamOpened()()

  const rows = await lines(metrics, 'inlet_read_rows_total')
  assert.deepEqual(
    [rows.length, rows[0], rows.at(-1)],
    [1001, 'inlet_read_rows_total{table="db.t"} 5', 'inlet_read_rows_total{table="other"} 101']
  )
  assert.deepEqual(await lines(metrics, 'inlet_read_requests_total'), [
    'inlet_read_requests_total{route="other",method="other",status="404"} 1'
  ])
  assert.deepEqual(await lines(metrics, 'inlet_read_open_streams'), ['inlet_read_open_streams 1'])
})

test("a write's time leaves out the wait for its content", async (t) => {
  let now = 0
  t.mock.method(performance, 'now', () => now)
  async function* content() {
    for (const byte of [1, 2]) {
      now += 60_000
      yield Uint8Array.of(byte)
    }
    now += 60_000
  }
  const taken = []
  const slowStore = {
    async write(_, chunks) {
      for await (const [byte] of chunks) now += 250 * taken.push(byte)
    }
  }
  const metrics = new Metrics()
  await metrics.meter(slowStore as never).write('a', content())
  assert.deepEqual(taken, [1, 2])
  assert.deepEqual(await lines(metrics, 'inlet_store_request_duration_seconds_sum'), [
    'inlet_store_request_duration_seconds_sum{operation="write"} 0.75'
  ])
})
