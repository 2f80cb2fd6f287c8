// What the tables must hold once tiering has caught up.
import {
  changeFields,
  fileCatalog,
  isKeyed,
  isRetraction,
  liveFiles,
  netEntries,
  readManifestList,
  readSplit,
  scan
} from '@inlet/paimon'
import type { MemoryStore } from '@inlet/storage'
import type { Auditor } from './auditor.ts'
import type { Topic } from './log.ts'

export async function checkRows(store: MemoryStore, topic: Topic, auditor: Auditor): Promise<void> {
  const [table, errors] = await Promise.all(
    ['t', 't_errors'].map((name) => fileCatalog(store).findTable({ database: 'db', table: name }))
  )
  const entries = topic.buckets.flatMap((held, bucket) => held.map((entry, offset) => ({ ...entry, bucket, offset })))
  const ofKind = (...kinds: string[]) => entries.filter(({ kind }) => kinds.includes(kind))

  await checkAppended(errors, ['bucket', 'offset'], ofKind('bad'), auditor)
  if (!isKeyed(table!.schema))
    return checkAppended(table, ['__bucket', '__offset', 'id', 'part'], ofKind('row'), auditor)
  const changes = ofKind('row', 'tombstone').sort((left, right) => left.id - right.id)
  await checkMerged(table, changes, auditor)
  await checkChangelog(table, changes, auditor)
}

/** Each record must be there once, and each log bucket's in order within a bucket. */
async function checkAppended(table, columns: string[], expected, auditor: Auditor): Promise<void> {
  const name = table.name.table
  const snapshot = await table.snapshots.latest()
  const files = snapshot ? await liveFiles(table, snapshot) : []
  const buckets = files.flatMap(({ bucket, file }) => Array(file.rowCount).fill(bucket))
  const last = new Map()
  const found = (await rowsOf(snapshot ? scan(table, snapshot) : [], columns)).map(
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
  const map = new Map()
  for (const { kind, key, id } of changes) {
    if (kind === 'row') map.set(key, id)
    else map.delete(key)
  }
  const rows = await rowsOf(scan(table, await table.snapshots.latest()), ['key', 'id'])
  const [found, expected] = [rows, [...map]].map((pairs) =>
    pairs
      .map((pair) => pair.join('='))
      .sort()
      .join(' ')
  )
  auditor.expect(found === expected, `the table has ${found} where a map has ${expected}`)
}

/** Each change must be there once, and a key's sequence numbers in the order in which its changes were produced. */
async function checkChangelog(table, changes, auditor: Auditor): Promise<void> {
  const rows = []
  for (const { changelogManifestList } of auditor.history.t.filter((snapshot) => snapshot.changelogManifestList)) {
    for (const main of await netEntries(table, await readManifestList(table, changelogManifestList))) {
      for await (const batch of readSplit(table, { main, files: [main] }, changeFields(table.schema)))
        rows.push(...batch)
    }
  }
  const found = rows
    .sort((left, right) => left.key - right.key || Number(left['_SEQUENCE_NUMBER'] - right['_SEQUENCE_NUMBER']))
    .map((row) => `${row['__bucket']}:${row['__offset']}:${isRetraction(row['_VALUE_KIND']) ? 'tombstone' : 'row'}`)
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
