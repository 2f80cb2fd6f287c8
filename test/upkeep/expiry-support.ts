// A table whose commits, clock and store calls a test controls. Its data files hold nothing that a reader could use.
import assert from 'node:assert/strict'
import {
  blobEntry,
  commit,
  dataFilePath,
  fileCatalog,
  liveFiles,
  manifestsOf,
  netEntries,
  parseType,
  readManifestList,
  systemRuntime
} from '@inlet/paimon'
import { expireSnapshots, findOrphans, removeOrphans } from '@inlet/paimon/retention'
import { MemoryStore, type Store } from '@inlet/storage'

export const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000]
export const KEEP_TWO = { 'snapshot.num-retained.min': '2', 'snapshot.num-retained.max': '2' }
export const signal = new AbortController().signal
export const NAME = { database: 'db', table: 't' }
const PLACE = { partition: new Uint8Array(12), bucket: 0 }

export const expire = (table, options = {}) =>
  expireSnapshots(table, { keepFrom: Infinity, isDryRun: false, signal, ...options })

export async function cleanUp(table, cutoff = table.runtime.now()) {
  const orphans = await findOrphans(table, { cutoff, signal })
  await removeOrphans(table, orphans, signal)
  return orphans.files.map(({ path }) => path.slice(table.directory.length + 1))
}

export async function pathsIn(store: Store, folder: string): Promise<string[]> {
  const below = (await store.list(folder)).map(async ({ name, isDirectory }) =>
    isDirectory ? (await pathsIn(store, `${folder}/${name}`)).map((path) => `${name}/${path}`) : [name]
  )
  return (await Promise.all(below)).flat().sort()
}

export async function openBench(options = {}, storeOf: (clock) => Store = (clock) => new MemoryStore(() => clock.now)) {
  const clock = { now: Date.UTC(2026, 0, 1) + 1 }
  const store = storeOf(clock)
  const runtime = { ...systemRuntime, now: () => clock.now, sleep: async () => {} }
  const fields = [{ id: -1, name: 'n', type: parseType('INT') }]
  const table = await fileCatalog(store, runtime).ensureTable(NAME, {
    fields,
    partitionKeys: [],
    primaryKeys: [],
    options
  })
  const at = (path: string) => `${table.directory}/${path}`
  let count = 0

  const bench = {
    clock,
    store,
    table,
    at,
    paths: () => pathsIn(store, table.directory),
    put: (path: string, text = 'x') => store.write(at(path), Buffer.from(text)),
    text: async (path: string) => Buffer.from(await store.read(at(path))).toString(),
    async ids() {
      const names = await pathsIn(store, at('snapshot'))
      return names
        .flatMap((name) => /^snapshot-(\d+)$/.exec(name)?.[1] ?? [])
        .map(Number)
        .sort((left, right) => left - right)
    },
    async file(prefix = 'data') {
      const entry = blobEntry(table, PLACE, 'n', { name: `${prefix}-${count++}.parquet`, size: 1, rowCount: 1 })
      await store.write(dataFilePath(table, entry, entry.file.name), Uint8Array.of(0))
      return entry
    },
    commit: (entries, changelog = [], through = table) =>
      commit(through, 'test', async () => ({ kind: 'APPEND', entries, changelog })),
    /** Each commit adds a file and its changelog, and every third replaces all the files before it. */
    async grow(commits: number) {
      for (let left = commits; left > 0; left--) {
        const head = await table.snapshots.latest()
        const gone = head && head.id % 3 === 2 ? await liveFiles(table, head) : []
        const entries = [...gone.map((entry) => ({ ...entry, kind: 'delete' })), await bench.file()]
        await bench.commit(entries, [await bench.file('changelog')])
        clock.now += MINUTE
      }
    },
    /** The table as another process has it. `before` runs ahead of each of its store calls. */
    async through(before: (method: string, path: string) => unknown) {
      let isOpen = false
      const watched = new Proxy(store, {
        get: (_, method: string) =>
          ['read', 'size', 'stat', 'list', 'write', 'createIfAbsent', 'delete'].includes(method)
            ? async (path, more) => (isOpen && (await before(method, path)), store[method](path, more))
            : store[method]?.bind?.(store)
      })
      const other = await fileCatalog(watched, runtime).findTable(NAME)
      isOpen = true
      return other!
    },
    /** The files that these snapshots need, by the reader's own planning. */
    async needs(snapshots): Promise<string[]> {
      const paths = new Set<string>()
      for (const snapshot of snapshots) {
        const { baseManifestList, deltaManifestList, changelogManifestList } = snapshot
        const changes = changelogManifestList ? await readManifestList(table, changelogManifestList) : []
        const manifests = [...(await manifestsOf(table, snapshot)), ...changes].map(({ name }) => name)
        for (const name of [baseManifestList, deltaManifestList, changelogManifestList, ...manifests])
          if (name) paths.add(`manifest/${name}`)
        for (const { file } of [...(await liveFiles(table, snapshot)), ...(await netEntries(table, changes))])
          paths.add(`bucket-0/${file.name}`)
      }
      return [...paths].sort()
    },
    async kept() {
      const snapshots = await Promise.all((await bench.ids()).map((id) => table.snapshots.get(id)))
      return snapshots.filter(Boolean)
    },
    async assertWhole(...others) {
      const paths = await bench.paths()
      const needed = await bench.needs([...(await bench.kept()), ...others])
      assert.deepEqual(
        needed.filter((path) => !paths.includes(path)),
        []
      )
    },
    /** The table holds what its snapshots and these others need, and nothing more. */
    async assertExact(...others) {
      const held = (await bench.paths()).filter((path) => /^(manifest|bucket-0)\//.test(path))
      assert.deepEqual(held, await bench.needs([...(await bench.kept()), ...others]))
    }
  }
  return bench
}

/** The slow checks interrupt every call. */
export const sweep = { stride: 4 }

/** Runs `scenario` with an interruption before one store call after another, until it has no more. Gives how many. */
export async function atEachCall(scenario: (isDue: () => boolean) => Promise<void>): Promise<number> {
  for (let step = 0; ; step += sweep.stride) {
    let calls = 0
    await scenario(() => calls++ === step)
    if (calls <= step) return step
  }
}
