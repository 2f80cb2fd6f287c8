import { z } from 'zod'
import { consumerIds, nextSnapshotOf } from '../catalog/consumers.ts'
import { listIds, readParsed, snapshotPath } from '../catalog/numbered-files.ts'
import { type Snapshot, parseSnapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { listTags } from '../catalog/tags.ts'
import { PaimonError } from '../errors.ts'
import { vectorsOf } from '../read/deletions.ts'
import { liveFiles } from '../read/plan.ts'
import { parseSchema } from '../schema/schema-json.ts'
import { filesTable, partitionsTable } from './file-tables.ts'
import { maskSecrets } from './mask-secrets.ts'
import { missingSnapshot, snapshotRange } from './snapshot-search.ts'
import { type SystemTable, tableOf } from './system-rows.ts'
import { shown } from './tokens.ts'

/** Without the `$`. */
export const SYSTEM_TABLES: readonly string[] = [
  'snapshots',
  'files',
  'partitions',
  'schemas',
  'options',
  'consumers',
  'tags'
]

const PARALLEL_READS = 16

// What the files hold beyond the part that reading and writing need.
const snapshotExtras = z.object({
  operation: z.string().nullish(),
  writerVersion: z.string().nullish()
})
const schemaExtras = z.object({ fields: z.unknown(), timeMillis: z.number().nullish() })

/** `snapshot` is the one that `files` and `partitions` describe: by default, the latest. */
export async function systemTable(table: Table, name: string, snapshot?: Snapshot): Promise<SystemTable> {
  switch (name) {
    case 'snapshots':
      return snapshotsTable(table)
    case 'schemas':
      return schemasTable(table)
    case 'options':
      return optionsTable(table)
    case 'consumers':
      return consumersTable(table)
    case 'tags':
      return tagsTable(table)
    case 'files':
    case 'partitions': {
      const described = snapshot ?? (await table.snapshots.latest())
      const entries = described ? await liveFiles(table, described) : []
      if (name === 'files') return filesTable(table, entries)
      return partitionsTable(table, entries, described ? await vectorsOf(table, described) : new Map())
    }
    default: {
      const known = SYSTEM_TABLES.map((other) => `$${other}`).join(', ')
      throw new PaimonError('INVALID', `there is no system table ${shown(`$${name}`)}; there are ${known}`)
    }
  }
}

function snapshotsTable(table: Table): SystemTable {
  return tableOf(
    [
      ['snapshot_id', 'BIGINT NOT NULL', (row) => row.id],
      ['schema_id', 'BIGINT NOT NULL', (row) => row.schemaId],
      ['commit_user', 'STRING NOT NULL', (row) => row.commitUser],
      ['commit_identifier', 'BIGINT NOT NULL', (row) => row.commitIdentifier],
      ['commit_kind', 'STRING NOT NULL', (row) => row.commitKind],
      ['commit_time', 'TIMESTAMP(3) NOT NULL', (row) => row.timeMillis],
      ['base_manifest_list', 'STRING NOT NULL', (row) => row.baseManifestList],
      ['delta_manifest_list', 'STRING NOT NULL', (row) => row.deltaManifestList],
      ['changelog_manifest_list', 'STRING', (row) => row.changelogManifestList],
      ['total_record_count', 'BIGINT', (row) => row.totalRecordCount],
      ['delta_record_count', 'BIGINT', (row) => row.deltaRecordCount],
      ['changelog_record_count', 'BIGINT', (row) => row.changelogRecordCount],
      ['watermark', 'BIGINT', (row) => row.watermark],
      ['next_row_id', 'BIGINT', (row) => row.nextRowId],
      ['operation', 'STRING', (row) => row.operation],
      ['writer_version', 'STRING', (row) => row.writerVersion]
    ],
    keptSnapshots(table)
  )
}

async function* keptSnapshots(table: Table): AsyncGenerator<Snapshot & z.infer<typeof snapshotExtras>> {
  const range = await snapshotRange(table)
  if (!range) return
  const parse = (text: string) => ({ ...snapshotExtras.parse(JSON.parse(text)), ...parseSnapshot(text) })
  for (let first = range.earliest; first <= range.latest; first += PARALLEL_READS) {
    const ids = Array.from({ length: Math.min(PARALLEL_READS, range.latest - first + 1) }, (_, at) => first + at)
    const snapshots = await Promise.all(
      ids.map((id) => readParsed(table.store, snapshotPath(table.directory, id), parse))
    )
    const missing = ids.findLast((_, at) => !snapshots[at])
    if (missing !== undefined && missing >= ((await snapshotRange(table))?.earliest ?? Infinity)) {
      throw missingSnapshot(table, missing)
    }
    yield* snapshots.filter((snapshot) => snapshot !== undefined)
  }
}

function schemasTable(table: Table): SystemTable {
  const parse = (text: string) => ({ schema: parseSchema(text), ...schemaExtras.parse(JSON.parse(text)) })
  async function* schemas() {
    for (const id of await listIds(table.store, table.directory, 'schema')) {
      const row = await readParsed(table.store, `${table.directory}/schema/schema-${id}`, parse)
      if (row) yield row
    }
  }
  return tableOf(
    [
      ['schema_id', 'BIGINT NOT NULL', ({ schema }) => schema.id],
      ['fields', 'STRING NOT NULL', ({ fields }) => JSON.stringify(fields)],
      ['partition_keys', 'STRING NOT NULL', ({ schema }) => JSON.stringify(schema.partitionKeys)],
      ['primary_keys', 'STRING NOT NULL', ({ schema }) => JSON.stringify(schema.primaryKeys)],
      ['options', 'STRING NOT NULL', ({ schema }) => JSON.stringify(maskSecrets(schema.options))],
      ['comment', 'STRING', ({ schema }) => schema.comment],
      ['update_time', 'TIMESTAMP(3) NOT NULL', ({ timeMillis }) => timeMillis ?? 0]
    ],
    schemas()
  )
}

async function optionsTable(table: Table): Promise<SystemTable> {
  return tableOf(
    [
      ['key', 'STRING NOT NULL', ([key]) => key],
      ['value', 'STRING NOT NULL', ([, value]) => value]
    ],
    Object.entries(maskSecrets((await table.latestSchema()).options))
  )
}

function consumersTable(table: Table): SystemTable {
  async function* consumers() {
    for (const id of await consumerIds(table)) {
      const nextSnapshot = await nextSnapshotOf(table, id)
      if (nextSnapshot !== undefined) yield { id, nextSnapshot }
    }
  }
  return tableOf(
    [
      ['consumer_id', 'STRING NOT NULL', (row) => row.id],
      ['next_snapshot_id', 'BIGINT NOT NULL', (row) => row.nextSnapshot]
    ],
    consumers()
  )
}

async function tagsTable(table: Table): Promise<SystemTable> {
  return tableOf(
    [
      ['tag_name', 'STRING NOT NULL', (tag) => tag.name],
      ['snapshot_id', 'BIGINT NOT NULL', (tag) => tag.snapshot.id],
      ['schema_id', 'BIGINT NOT NULL', (tag) => tag.snapshot.schemaId],
      ['commit_time', 'TIMESTAMP(3) NOT NULL', (tag) => tag.snapshot.timeMillis],
      ['record_count', 'BIGINT', (tag) => tag.snapshot.totalRecordCount],
      ['create_time', 'TIMESTAMP(3)', (tag) => tag.createdAt],
      ['time_retained', 'STRING', ({ retainedMs }) => (retainedMs === undefined ? null : isoDuration(retainedMs))]
    ],
    await listTags(table)
  )
}

/** As Java prints a `Duration`: PT36H, PT1M30.5S. */
function isoDuration(millis: number): string {
  const parts = { H: Math.floor(millis / 3_600_000), M: Math.floor(millis / 60_000) % 60, S: (millis % 60_000) / 1000 }
  const shownParts = Object.entries(parts).map(([unit, amount]) => (amount === 0 ? '' : `${amount}${unit}`))
  return `PT${shownParts.join('') || '0S'}`
}
