// The places in a table that clean-up may touch. Anything else is someone else's.
import type { StoreEntry } from '@inlet/storage'
import { MARKS_FOLDER } from '../catalog/expiry-marks.ts'
import type { Table } from '../catalog/table.ts'
import { EXTERNAL_PATH } from '../schema/blob-columns.ts'
import type { TableSpec } from '../schema/table-spec.ts'

export interface Candidate {
  path: string
  name: string
  /** `commit`: written by an attempt to commit, and covered by no cut-off. */
  kind: 'data' | 'commit' | 'litter'
}

export interface Known {
  isUsed(name: string): boolean
  /** Snapshots below this id have expired. */
  earliest: number
  /** Every schema that the table has had. */
  schemas: readonly TableSpec[]
}

const OUR_TEMPORARY = /^\.[\da-f-]{36}\.tmp$/
const BUCKET = /^bucket-(\d+|postpone)$/
const HINTS = ['EARLIEST', 'LATEST']

/** The files that nothing refers to, whatever their age, a page at a time. */
export async function* unusedFiles(table: Table, known: Known): AsyncGenerator<Candidate[]> {
  const { directory } = table
  const isUnused = (name: string) => !known.isUsed(name)

  async function* filesIn(folder: string, kind: Candidate['kind'], isWanted: (name: string) => boolean) {
    for await (const page of pagesOf(table, folder)) {
      const files = page.filter(({ name, isDirectory }) => !isDirectory && isWanted(name))
      yield files.map(({ name }) => ({ path: `${folder}/${name}`, name, kind }))
    }
  }

  for (const folder of ['manifest', 'index', 'statistics']) yield* filesIn(`${directory}/${folder}`, 'commit', isUnused)
  yield* filesIn(`${directory}/snapshot`, 'commit', (name) => {
    const id = /^snapshot-(\d+)$/.exec(name)?.[1]
    return id === undefined ? !HINTS.includes(name) : Number(id) < known.earliest
  })
  yield* filesIn(`${directory}/changelog`, 'litter', (name) => !HINTS.includes(name) && !name.startsWith('changelog-'))
  for (const folder of ['', '/schema', '/tag', '/consumer', `/${MARKS_FOLDER}`])
    yield* filesIn(directory + folder, 'litter', (name) => OUR_TEMPORARY.test(name))

  const external = known.schemas.flatMap(({ options }) => options[EXTERNAL_PATH]?.replace(/\/+$/, '') ?? [])
  const prefix = table.schema.options['data-file.path-directory']?.split('/').filter(Boolean) ?? []
  for await (const bucket of bucketsIn(table, [directory, ...prefix].join('/'), table.schema.partitionKeys.length)) {
    const isExternal = external.some((path) => path.endsWith(`/${bucket}`))
    // Descriptors in keyed tables point into Paimon's managed packs, which no manifest names.
    const spared = isExternal ? '.blob' : '.managed.blob'
    yield* filesIn(bucket, 'data', (name) => isUnused(name) && !name.endsWith(spared))
  }
}

async function* bucketsIn(table: Table, folder: string, depth: number): AsyncGenerator<string> {
  for (const { name, isDirectory } of await table.store.list(folder)) {
    if (!isDirectory) continue
    if (depth === 0 && BUCKET.test(name)) yield `${folder}/${name}`
    if (depth > 0 && name.includes('=')) yield* bucketsIn(table, `${folder}/${name}`, depth - 1)
  }
}

async function* pagesOf({ store }: Table, folder: string): AsyncGenerator<StoreEntry[]> {
  yield* store.listPages?.(folder) ?? [await store.list(folder)]
}
