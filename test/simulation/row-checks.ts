// What the tables must hold once tiering has caught up.
import { fileCatalog, isKeyed, isRetraction, liveFiles, readSplit, scan } from '@inlet/paimon'
import { planSnapshot } from '@inlet/paimon/query'
import type { MemoryStore } from '@inlet/storage'
import type { Auditor } from './auditor.ts'
import type { Topic } from './log.ts'

const entriesOf = (topic: Topic, ...kinds: string[]) =>
  topic.buckets
    .flatMap((held, bucket) => held.map((entry, offset) => ({ ...entry, bucket, offset })))
    .filter(({ kind }) => kinds.includes(kind))

/** In the order in which they were produced. */
export const changesOf = (topic: Topic) =>
  entriesOf(topic, 'row', 'tombstone').sort((left, right) => left.id - right.id)

/** What a plain map keeps of them. */
export const mergedRows = (changes) =>
  [...new Map(changes.map((change) => [change.key, change])).values()].filter(({ kind }) => kind === 'row')

export const placeOf = (row) => `${row['__bucket']}:${row['__offset']}`

export async function checkRows(
  store: MemoryStore,
  topic: Topic,
  auditor: Auditor,
  followed?: string[]
): Promise<void> {
  const [table, errors] = await Promise.all(
    ['t', 't_errors'].map((name) => fileCatalog(store).findTable({ database: 'db', table: name }))
  )
  const changes = isKeyed(table!.schema) ? changesOf(topic) : entriesOf(topic, 'row')
  auditor.expect(
    !followed ||
      String(followed.toSorted()) === String(changes.map(({ bucket, offset }) => `${bucket}:${offset}`).sort()),
    `the follower got ${followed?.length} rows, and they are not the log's ${changes.length}`
  )
  await checkAppended(errors, ['bucket', 'offset'], entriesOf(topic, 'bad'), auditor)
  if (!isKeyed(table!.schema)) return checkAppended(table, ['__bucket', '__offset', 'id', 'part'], changes, auditor)
  await checkMerged(table, changes, auditor)
  checkChangelog(changes, auditor)
}

/** Each record must be there once, and each log bucket's in order within a bucket. */
async function checkAppended(table, columns: string[], expected, auditor: Auditor): Promise<void> {
  const name = table.name.table
  const snapshot = await table.snapshots.latest()
  const files = snapshot ? await liveFiles(table, snapshot) : []
  const buckets = files.flatMap(({ bucket, file }) => Array(file.rowCount).fill(bucket))
  const fields = table.schema.fields.filter((field) => columns.includes(field.name))
  const last = new Map()
  const found = (await rowsOf(snapshot ? scan(table, snapshot, fields) : [], columns)).map(
    ([logBucket, offset, id, part], row) => {
      const place = `${table.schema.partitionKeys.length > 0 ? part : ''}/${buckets[row]}/${logBucket}`
      auditor.expect(
        offset > (last.get(place) ?? -1),
        `offset ${offset} of log bucket ${logBucket} is doubled or out of order in ${name}`
      )
      last.set(place, offset)
      return `${logBucket}:${offset}:${id ?? ''}`
    }
  )
  const logged = expected.map(({ bucket, offset, id }) => `${bucket}:${offset}:${columns.includes('id') ? id : ''}`)
  auditor.expect(
    String(found.sort()) === String(logged.sort()),
    `${name} has ${found.length} records, and they are not the log's ${logged.length}`
  )
}

async function checkMerged(table, changes, auditor: Auditor): Promise<void> {
  const snapshot = await table.snapshots.latest()
  const listed = (pairs) =>
    pairs
      .map((pair) => pair.join('='))
      .sort()
      .join(' ')
  const expected = listed(mergedRows(changes).map(({ key, id }) => [key, id]))
  const found = listed(await rowsOf(scan(table, snapshot), ['key', 'id']))
  auditor.expect(found === expected, `the table has ${found} where a map has ${expected}`)
  if (table.schema.options['deletion-vectors.enabled'] !== 'true') return

  const above = []
  for (const split of await planSnapshot(table, snapshot, 1))
    above.push(...(await rowsOf(readSplit(table, split, table.schema.fields), ['key', 'id'])))
  auditor.expect(listed(above) === expected, `above level 0 the table has ${listed(above)} where a map has ${expected}`)
}

/** Each change must be there once, and a key's sequence numbers in the order in which its changes were produced. */
function checkChangelog(changes, auditor: Auditor): void {
  const found = auditor.files.changelog
    .sort((left, right) => left.key - right.key || Number(left['_SEQUENCE_NUMBER'] - right['_SEQUENCE_NUMBER']))
    .map((row) => `${placeOf(row)}:${isRetraction(row['_VALUE_KIND']) ? 'tombstone' : 'row'}`)
  const logged = changes
    .toSorted((left, right) => left.key - right.key)
    .map(({ bucket, offset, kind }) => `${bucket}:${offset}:${kind}`)
  auditor.expect(
    String(found) === String(logged),
    `the changelog has ${found.length} changes, and they are not the log's ${logged.length}`
  )
}

async function rowsOf(batches, columns: string[]): Promise<number[][]> {
  const rows = []
  for await (const batch of batches) for (const row of batch) rows.push(columns.map((column) => Number(row[column])))
  return rows
}
