import { type Snapshot, type SnapshotLog, type Table, formatTableName } from '@inlet/paimon'
import { findTag } from '@inlet/paimon/retention'
import { ReadError } from '../errors.ts'
import type { OpenTable } from '../tables.ts'
import { TableWatch } from './table-watch.ts'

export async function requireTag(table: Table, name: string): Promise<Snapshot> {
  const tag = await findTag(table, name)
  if (tag) return tag.snapshot
  throw new ReadError('TAG_NOT_FOUND', `${formatTableName(table.name)} has no tag ${JSON.stringify(name)}`)
}

/** The table as one read of a tag sees it: the tag is its newest snapshot, whether or not that has expired. */
export async function atTag(open: OpenTable, name: string | undefined): Promise<OpenTable> {
  if (name === undefined) return open
  const { table } = open.watch
  return { ...open, watch: new TagWatch(table, name, await requireTag(table, name)) }
}

class TagWatch extends TableWatch {
  readonly #name: string

  constructor(table: Table, name: string, tagged: Snapshot) {
    const snapshots: SnapshotLog = {
      latest: () => Promise.resolve(tagged),
      async get(id) {
        if (id !== tagged.id) return table.snapshots.get(id)
        return (await findTag(table, name))?.snapshot.deltaManifestList === tagged.deltaManifestList
          ? tagged
          : undefined
      },
      publish: (snapshot) => table.snapshots.publish(snapshot)
    }
    // Not a copy, which would ask for the write options of a table that may have none.
    const view = Object.create(table, { snapshots: { value: snapshots } }) as Table
    super(view, () => Promise.resolve(view))
    this.latest = tagged
    this.#name = name
  }

  override absence(id: number): Promise<ReadError> {
    const subject = `the tag ${JSON.stringify(this.#name)} of ${formatTableName(this.table.name)}`
    return Promise.resolve(
      new ReadError('POSITION_EXPIRED', `${subject} does not hold snapshot ${id} any more, so the read cannot go on`)
    )
  }
}
