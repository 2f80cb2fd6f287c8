import assert from 'node:assert/strict'
import { describe, it } from 'node:test'
import { commit, fileCatalog, liveFiles, parseType, systemRuntime } from '@inlet/paimon'
import { MemoryStore, StorageError } from '@inlet/storage'
import { advancePartitionOffsets } from '../src/fluss-offsets.ts'
import { Ledger } from '../src/index.ts'
import { parseState } from '../src/state.ts'

const NAME = { database: 'db', table: 't' }
const SPEC = {
  fields: [{ id: -1, name: '__offset', type: parseType('BIGINT') }],
  partitionKeys: [],
  primaryKeys: [],
  options: {}
}
const EPOCH = { number: 1, id: 'first', sourceId: 'topic' }
const OPTIONS = { watermarkDelayMs: 5 }

/** Holds the files of bad records that `step` names. */
async function newStore() {
  const store = new MemoryStore()
  for (const from of [0, 2, 4]) await store.write(`db.db/t_errors/bucket-0/bad-${from}`, new Uint8Array())
  return store
}

async function openLedger(given?) {
  const store = given ?? (await newStore())
  const catalog = fileCatalog(store, { ...systemRuntime, sleep: async () => {} })
  return new Ledger(catalog, await catalog.ensureTable(NAME, SPEC))
}

function entry(name: string) {
  const row = new Uint8Array(12)
  const stats = { min: row, max: row, nullCounts: [] }
  const absent = [
    'creationTime',
    'deleteRowCount',
    'embeddedIndex',
    'source',
    'valueStatsColumns',
    'externalPath',
    'firstRowId',
    'writeColumns'
  ]
  const file = {
    name,
    size: 1,
    rowCount: 2,
    minKey: row,
    maxKey: row,
    keyStats: stats,
    valueStats: stats,
    minSequence: 0n,
    maxSequence: 0n,
    schemaId: 0,
    level: 0,
    extraFiles: []
  }
  return {
    kind: 'add',
    partition: row,
    bucket: 0,
    totalBuckets: -1,
    file: { ...file, ...Object.fromEntries(absent.map((key) => [key, null])) }
  }
}

const segmentOf = (ranges, rest = {}) => ({
  epoch: EPOCH,
  isFirst: true,
  ranges,
  bucketCount: ranges.length,
  files: [],
  errorFiles: [],
  partitionOffsets: [],
  ...rest
})
/** Offsets `from` to `from + 2` of log bucket 0, with one data file and one of bad records. */
const step = (from: number, rest = {}) =>
  segmentOf([{ bucket: 0, from, to: { offset: from + 2 } }], {
    files: [entry(`rows-${from}`)],
    errorFiles: [entry(`bad-${from}`)],
    ...rest
  })

async function commitOne(ledger, segment) {
  const { snapshot, refused } = await ledger.commit([segment], OPTIONS)
  if (refused.has(segment)) return { kind: 'refused', reason: refused.get(segment) }
  return snapshot ? { kind: 'committed', snapshot } : { kind: 'unchanged' }
}

async function fileNames(table) {
  const snapshot = await table.snapshots.latest()
  return snapshot ? (await liveFiles(table, snapshot)).map(({ file }) => file.name) : []
}

/** The store as one process sees it: `before` runs ahead of each call, and may throw or hold it. */
function intercepted(store, before) {
  return new Proxy(store, {
    get: (_, method) =>
      method === 'locate'
        ? store.locate.bind(store)
        : async (...args) => (await before(method, args[0]), store[method](...args))
  })
}

describe('a segment', () => {
  it('commits only from the offset on record, so a second try is refused', async () => {
    const ledger = await openLedger()
    assert.equal((await commitOne(ledger, step(0))).kind, 'committed')
    assert.deepEqual(await commitOne(ledger, step(0)), {
      kind: 'refused',
      reason: 'log bucket 0 is at offset 2, not 0'
    })
    assert.equal((await commitOne(ledger, step(4))).kind, 'refused')
    assert.deepEqual(await fileNames(ledger.table), ['rows-0'])
    assert.deepEqual(await fileNames(await ledger.errorsTable()), ['bad-0'])
  })

  it('commits once when several workers race with it', async () => {
    const store = await newStore()
    const ledgers = await Promise.all([1, 2, 3].map(() => openLedger(store)))
    const outcomes = await Promise.all(ledgers.map((ledger) => commitOne(ledger, step(0))))
    assert.deepEqual(outcomes.map(({ kind }) => kind).sort(), ['committed', 'refused', 'refused'])
  })

  it('is refused after a reset to the very same offset', async () => {
    const ledger = await openLedger()
    await commitOne(ledger, step(0))
    await ledger.reset(() => ({ sourceId: 'topic', positions: [{ offset: 2 }] }))
    assert.equal((await commitOne(ledger, step(2))).kind, 'refused')
    const { state } = (await ledger.peek())!
    assert.deepEqual([state.epoch.number, state.epochStarts], [2, [0n, 2n]])
  })

  it('is refused by a table that has lost the progress that it follows', async () => {
    assert.equal((await commitOne(await openLedger(), step(2, { isFirst: false }))).kind, 'refused')
  })

  it("takes sequence numbers above another writer's", async () => {
    const ledger = await openLedger()
    await commitOne(ledger, step(0))
    const foreign = entry('foreign')
    await commit(ledger.table, 'flink', async () => ({
      kind: 'APPEND',
      entries: [{ ...foreign, file: { ...foreign.file, minSequence: 50n, maxSequence: 51n } }]
    }))
    await commitOne(ledger, step(2))
    assert.deepEqual(await fileNames(ledger.table), ['rows-0', 'foreign', 'rows-2'])
  })
})

it('a round folds the segments that follow on into one snapshot, and leaves out the others', async () => {
  const ledger = await openLedger()
  const other = (rest) => segmentOf([{ bucket: 1, from: 0, to: { offset: 0 }, ...rest }], { bucketCount: 2 })
  const rows = { ...step(0), ranges: [{ bucket: 0, from: 0, to: { offset: 2 }, eventTime: 100 }] }
  const doubled = { ...rows }
  const { snapshot, refused } = await ledger.commit([rows, other({}), doubled, step(2)], OPTIONS)
  assert.deepEqual([snapshot.id, snapshot.watermark, refused.size, refused.has(doubled)], [1, undefined, 1, true])
  assert.deepEqual(await fileNames(await ledger.errorsTable()), ['bad-0', 'bad-2'])
  assert.deepEqual([await ledger.reached(rows), (await ledger.reached(step(2))).snapshot.id], [undefined, 1])
  assert.equal((await ledger.commit([other({ idle: true })], OPTIONS)).snapshot.watermark, 95n)
})

describe('rows and bad records are each committed once', () => {
  async function finish(store) {
    const ledger = await openLedger(store)
    const { progress } = await ledger.resume()
    for (let from = progress?.state.buckets[0].position.offset ?? 0; from < 6; from += 2)
      await commitOne(ledger, step(from))
    return ledger
  }
  async function assertWhole(ledger, at) {
    assert.deepEqual(await fileNames(ledger.table), ['rows-0', 'rows-2', 'rows-4'], `at call ${at}`)
    assert.deepEqual(await fileNames(await ledger.errorsTable()), ['bad-0', 'bad-2', 'bad-4'], `at call ${at}`)
  }
  const twoCommits = async (store) => {
    const ledger = await openLedger(store)
    for (const from of [0, 2]) await commitOne(ledger, step(from))
  }

  it('after a crash at any call to the store', async () => {
    for (let at = 0, calls = Infinity; at < calls; at++) {
      const store = await newStore()
      let count = 0
      const dying = intercepted(
        store,
        () => count++ >= at && Promise.reject(new StorageError('UNAVAILABLE', 'crashed'))
      )
      await twoCommits(dying).then(
        () => (calls = count),
        () => {}
      )
      await assertWhole(await finish(store), at)
    }
  })

  it('after a freeze at any call, while another worker takes over', async () => {
    for (let at = 0, hasFrozen = true; hasFrozen; at++) {
      const store = await newStore()
      let count = 0
      let takeover
      await twoCommits(intercepted(store, () => count++ >= at && (takeover ??= finish(store))))
      hasFrozen = takeover !== undefined
      await assertWhole(await (takeover ?? finish(store)), at)
    }
  })
})

describe('the watermark', () => {
  const range = (bucket, from, to, rest = {}) => ({ bucket, from, to: { offset: to }, ...rest })

  it('follows the slowest log bucket that is not idle, and never falls', async () => {
    const ledger = await openLedger()
    const after = async (...ranges) => {
      const outcome = await commitOne(ledger, segmentOf(ranges))
      return outcome.kind === 'committed' ? outcome.snapshot.watermark : outcome.kind
    }
    assert.equal(await after(range(0, 0, 1, { eventTime: 100 }), range(1, 0, 0)), undefined)
    assert.equal(await after(range(0, 1, 1), range(1, 0, 1, { eventTime: 50 })), 45n)
    assert.equal(await after(range(0, 1, 1), range(1, 1, 1)), 'unchanged')
    assert.equal(await after(range(0, 1, 1, { idle: true }), range(1, 1, 1)), 'unchanged')
    assert.equal(await after(range(0, 1, 1, { idle: true }), range(1, 1, 1, { idle: true })), 95n)
    assert.equal(await after(range(0, 1, 1), range(1, 1, 2, { eventTime: 60 })), 95n)
  })
})

it('lists the partitions of this commit, and the 100 written last', () => {
  const written = (first, count) =>
    Array.from({ length: count }, (_, n) => ({ partition: `p=${first + n}`, bucket: 0, offset: first + n + 1 }))
  const large = advancePartitionOffsets([], written(0, 150))
  assert.equal(large.length, 150)
  const touched = { partition: 'p=0', bucket: 1, offset: 9 }
  assert.deepEqual(advancePartitionOffsets(large, [touched]), [...written(51, 99), ...written(0, 1), touched])
})

describe('stored state', () => {
  it('of version 1 is read', () => {
    const stored = `{"version":1,"epoch":{"number":2,"id":"e","sourceId":"c/t"},"buckets":[{"position":{"offset":7,"leaderEpoch":3},"firstOffset":2,"eventTime":9}],
      "nextSequence":"9007199254740993","epochStarts":["0","4"],"leadingBadRecords":0}`
    const state = parseState(stored)
    assert.deepEqual(
      [state.buckets[0].position, state.nextSequence],
      [{ offset: 7, leaderEpoch: 3 }, 9007199254740993n]
    )
  })

  it('of a later version is refused', () => assert.throws(() => parseState('{"version":99}'), /later release/))
})
