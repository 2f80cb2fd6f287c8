// Tiering Avro in process, from a log in memory, so that a fetch and a crash fall exactly where they are wanted.
import assert from 'node:assert/strict'
import { readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { after, before, describe, it } from 'node:test'
import { setTimeout } from 'node:timers/promises'
import { loadConfig } from '@inlet/config'
import { createSchemaRegistry } from '@inlet/decode'
import { fileCatalog, formatType, parseTableName, scan, systemRuntime } from '@inlet/paimon'
import { openStore } from '@inlet/storage'
import { startWorkerThreads, tier } from '@inlet/tiering'
import { batch, payloadOf } from '../../packages/log/test/support/batches.ts'
import { startAvroEncoder } from '../formats/avro-encoder.ts'
import { needs } from '../stack/toolchain.ts'
import { Project } from '../support/project.ts'
import { startRegistry } from '../support/registry.ts'
import { until } from '../support/until.ts'

const record = (fields) => ({
  type: 'record',
  name: 'Order',
  fields: Object.entries(fields).map(([name, type]) => ({ name, type }))
})
const V1 = record({ id: 'int', a: 'string', b: 'string' })
const V2 = record({ id: 'long', c: 'string', b: 'string', a: 'string' })

/** One log bucket, each fetch of which brings all that is left. */
function logOf(values: Buffer[]) {
  return {
    name: 'the topic',
    describe: async () => ({
      sourceId: 'topic',
      buckets: [{ earliest: 0, lastStable: values.length, highWatermark: values.length }]
    }),
    positionAt: async (_, offset) => ({ offset }),
    read({ positions }) {
      let offset = positions.get(0)?.offset ?? 0
      return {
        async poll() {
          const [first, records] = [offset, values.slice(offset).map((value) => ({ value }))]
          if (records.length === 0) return systemRuntime.sleep(10).then(() => [])
          offset = values.length
          return [{ bucket: 0, next: { offset }, payload: payloadOf([await batch(first, records)], first) }]
        },
        close: async () => {}
      }
    },
    close: async () => {}
  }
}

describe('tiering Avro', await needs('avro'), () => {
  let registry, encoder, workers, oneTwoOne
  before(async () => {
    registry = await startRegistry({ credentials: 'inlet:hunter2' })
    encoder = startAvroEncoder(registry)
    workers = startWorkerThreads()
    const [one, three] = await encoder.encode(V1, [
      { id: 1, a: 'a1', b: 'b1' },
      { id: 3, a: 'a3', b: 'b3' }
    ])
    oneTwoOne = [one, ...(await encoder.encode(V2, [{ id: 2n ** 40n, a: 'a2', b: 'b2', c: 'c2' }])), three]
  })
  after(async () => {
    encoder?.stop()
    await Promise.all([workers?.close(), registry?.stop()])
  })

  async function setUp(t, values, table = {}) {
    const project = new Project(t)
    const store = await openStore(project.warehouse)
    const warnings: string[] = []
    const logger = { info() {}, error() {}, warn: (text) => warnings.push(text), child: () => logger }
    const open = (name = 'db.t') => fileCatalog(store).findTable(parseTableName(name))
    return {
      project,
      store,
      warnings,
      /** Gives the reason if the table stops. */
      async run({ through = store, stopping, more = {}, runtime = systemRuntime } = {}) {
        project.configure({
          kafka: { brokers: ['127.0.0.1:1'] },
          'schema-registry': { url: registry.url, username: 'inlet', password: 'hunter2' },
          tables: { 'db.t': { source: { topic: 'topic', format: 'avro' }, ...table, ...more } }
        })
        const { tables, schemaRegistry } = await loadConfig(project.configFile)
        const stopped = await tier({
          tables,
          connect: () => ({ log: logOf(values), registry: createSchemaRegistry(schemaRegistry) }),
          catalog: fileCatalog(through),
          runtime,
          workers,
          memoryBytes: 1e8,
          logger,
          untilCaughtUp: !stopping,
          signal: (stopping ?? new AbortController()).signal
        })
        return stopped.get('db.t')
      },
      columns: async () => (await open()).schema.fields.map(({ name, type }) => `${name} ${formatType(type)}`),
      async rows(names, name = 'db.t') {
        const [found, rows] = [await open(name), []]
        for await (const read of scan(found, await found.snapshots.latest()))
          for (const row of read) rows.push(names.map((column) => row[column]))
        return rows
      }
    }
  }

  const GROWN_ROWS = [
    [1n, 'a1', 'b1', null],
    [2n ** 40n, 'a2', 'b2', 'c2'],
    [3n, 'a3', 'b3', null]
  ]
  const GROWING = { columns: { id: 'INT', a: 'STRING', b: 'STRING' }, 'unknown-fields': 'add' }

  /** A store that runs `step` after each file that it creates, and may be told that its process is dead. */
  function watched(store, step: (path: string) => unknown) {
    const state = { isDead: false }
    const through = new Proxy(store, {
      get:
        (_, method) =>
        (...args) => {
          if (state.isDead) return new Promise(() => {})
          const result = store[method](...args)
          return method === 'createIfAbsent' ? result.finally(() => step(args[0])) : result
        }
    })
    return Object.assign(state, { through })
  }

  it('keeps ids 1, 2, 1 of one fetch under their names, across a crash after the schema commit', async (t) => {
    const { project, store, run, rows, columns, warnings } = await setUp(t, oneTwoOne, GROWING)
    const doomed = watched(store, (path) => (doomed.isDead ||= path.endsWith('t/schema/schema-1')))
    const stopping = new AbortController()
    // The timers of a dead process keep nothing waiting.
    const sleep = (millis, signal) => setTimeout(millis, undefined, { signal, ref: false }).catch(() => {})
    void run({ through: doomed.through, stopping, runtime: { ...systemRuntime, sleep } })
    await until('the schema is committed', () => doomed.isDead)
    // Only so that its timers end: nothing that it does reaches the store any more.
    stopping.abort()
    assert.equal(project.rowCount('db.t'), 0)

    assert.equal(await run(), undefined)
    assert.deepEqual((await columns()).slice(0, 5), ['id BIGINT', 'a STRING', 'b STRING', 'c STRING', '__bucket INT'])
    assert.deepEqual([await rows(['id', 'a', 'b', 'c']), warnings], [GROWN_ROWS, []])
  })

  it('has two workers that meet the same column agree on it', async (t) => {
    const { project, store, run, rows } = await setUp(t, oneTwoOne, GROWING)
    let arrived = 0
    const through = new Proxy(store, {
      get:
        (_, method) =>
        (...args) => {
          if (method !== 'createIfAbsent' || !args[0].endsWith('t/schema/schema-1')) return store[method](...args)
          arrived++
          return until('both have the next schema', () => arrived === 2).then(() => store[method](...args))
        }
    })
    assert.deepEqual(await Promise.all([run({ through }), run({ through })]), [undefined, undefined])
    assert.deepEqual(readdirSync(join(project.tableDirectory('db.t'), 'schema')), ['schema-0', 'schema-1'])
    assert.deepEqual(await rows(['id', 'a', 'b', 'c']), GROWN_ROWS)
  })

  it('takes columns that are left out from the records, and checks the keys against them', async (t) => {
    const values = oneTwoOne.slice(0, 1)
    const { run, rows, columns } = await setUp(t, values, { 'primary-key': ['a'], options: { bucket: 1 } })
    assert.match(await run({ more: { 'primary-key': ['z'] } }), /inlet\.yaml:\d+: .*has no column "z"/)
    assert.equal(await run(), undefined)
    assert.deepEqual((await columns()).slice(0, 4), ['id INT', 'a STRING NOT NULL', 'b STRING', '__bucket INT'])
    values.push(...oneTwoOne.slice(1))
    assert.deepEqual([await run(), await run()], [undefined, undefined])
    assert.deepEqual(await rows(['id', 'a', 'b', 'c']), GROWN_ROWS)
  })

  it("takes them from the subject's latest version while the topic is empty", async (t) => {
    const { run, columns } = await setUp(t, [])
    assert.match(await run({ more: { source: { topic: 'other', format: 'avro' } } }), /nothing to take the columns/)
    assert.equal(await run(), undefined)
    assert.deepEqual((await columns()).slice(0, 4), ['id BIGINT', 'c STRING', 'b STRING', 'a STRING'])
  })

  it('waits for a registry that is down, with a warning and no bad record', async (t) => {
    const { run, rows, warnings, project } = await setUp(t, oneTwoOne, GROWING)
    registry.intercept = (_, response) => response.writeHead(503).end()
    t.after(() => (registry.intercept = undefined))
    const running = run()
    await until('it has warned', () => warnings.length > 0)
    registry.intercept = undefined
    assert.equal(await running, undefined)
    assert.match(warnings[0], /schema registry .* answered 503/)
    assert.doesNotMatch(warnings.join(), /hunter2/)
    assert.deepEqual([await rows(['id', 'a', 'b', 'c']), project.rowCount('db.t_errors')], [GROWN_ROWS, 0])
  })

  it('ends cleanly on the signal while the registry is silent', async (t) => {
    const { run } = await setUp(t, oneTwoOne, GROWING)
    const stopping = new AbortController()
    registry.intercept = () => stopping.abort()
    t.after(() => (registry.intercept = undefined))
    assert.equal(await run({ stopping }), undefined)
  })

  it('makes a bad record of an id that is denied, and asks for it again', async (t) => {
    const early = Buffer.from(oneTwoOne[0])
    early.writeInt32BE(registry.register('filler', record({ filler: 'int' })) + 1, 1)
    const values = [oneTwoOne[0], early]
    const { run, rows, project } = await setUp(t, values, {
      ...GROWING,
      options: { 'table.datalake.freshness': '50ms' }
    })
    const stopping = new AbortController()
    const running = run({ stopping })
    t.after(() => stopping.abort())
    await until('the record is set aside', () => project.rowCount('db.t_errors') === 1)
    registry.register('late', { ...V1, doc: 'late' })
    values.push(early)
    await until('the next is a row', () => project.rowCount('db.t') === 2)
    stopping.abort()
    assert.equal(await running, undefined)
    assert.match(String(await rows(['reason'], 'db.t_errors')), /has no schema with id/)
  })

  it('follows references into a blob column that an option names', async (t) => {
    const values = []
    const table = { blobs: { allow: ['media'] }, options: { 'blob-field': 'image' } }
    const { run, project, columns } = await setUp(t, values, table)
    const uri = Buffer.from(`file://${project.directory}/media`)
    writeFileSync(join(project.directory, 'media'), 'picture')
    // Paimon's descriptor of version 2: its magic, the address, an offset and a length.
    const descriptor = Buffer.concat([
      Buffer.from([2]),
      Buffer.from('CSEDBOLB'),
      Buffer.alloc(4),
      uri,
      Buffer.alloc(16)
    ])
    descriptor.writeInt32LE(uri.length, 9)
    descriptor.writeBigInt64LE(7n, descriptor.length - 8)
    values.push(
      ...(await encoder.encode(record({ id: 'int', image: 'bytes' }), [{ id: 1, image: descriptor }], {
        topic: 'media'
      }))
    )
    assert.equal(await run(), undefined)
    assert.equal((await columns())[1], 'image BLOB')
    assert.equal((await project.read('db.t'))[0].image, btoa('picture'))
  })
})
