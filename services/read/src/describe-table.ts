import {
  type Snapshot,
  type Table,
  formatTableName,
  formatType,
  isKeyed,
  tracksRows,
  watermarkColumn
} from '@inlet/paimon'
import { maskSecrets } from '@inlet/paimon/query'
import { z } from 'zod'
import { asReadError } from './errors.ts'
import type { Lake } from './scan/lake.ts'
import { hasSystemColumns } from './scan/selection.ts'
import type { OpenTable } from './tables.ts'

export const tableDescription = z.object({
  name: z.string(),
  columns: z.array(z.object({ name: z.string(), type: z.string().describe('As Paimon spells it.') })),
  partitionKeys: z.array(z.string()),
  primaryKeys: z.array(z.string()),
  eventTimeColumn: z.string().nullable(),
  options: z.record(z.string(), z.string()).describe('With secrets masked.'),
  hasLog: z.boolean().describe('Whether a name without $lake also reads the log.'),
  snapshot: z
    .object({
      id: z.number(),
      commitTime: z.number().describe('Epoch milliseconds.'),
      rowCount: z.number().nullable().describe('Null when it would take a large merge to tell.'),
      watermark: z.number().nullable().describe('Epoch milliseconds.')
    })
    .nullable(),
  progress: z
    .object({ epoch: z.number(), offsets: z.array(z.number()).describe('Per log bucket, the next offset to tier.') })
    .nullable()
})

export async function describeTable(
  lake: Lake,
  { watch, tail }: OpenTable
): Promise<z.output<typeof tableDescription>> {
  const { table, latest } = watch
  const { fields, partitionKeys, primaryKeys, options } = table.schema
  const isTiered = hasSystemColumns(table)
  const state = isTiered ? (await watch.progressAt(latest))?.state : undefined
  return {
    name: formatTableName(table.name),
    columns: fields.map(({ name, type }) => ({ name, type: formatType(type) })),
    partitionKeys,
    primaryKeys,
    eventTimeColumn: watermarkColumn(table.schema) ?? (isTiered ? '__timestamp' : null),
    options: maskSecrets(options),
    hasLog: tail !== undefined,
    snapshot: latest
      ? {
          id: latest.id,
          commitTime: latest.timeMillis,
          rowCount: await countRows(lake, table, latest),
          watermark: latest.watermark === undefined ? null : Number(latest.watermark)
        }
      : null,
    progress: state
      ? { epoch: state.epoch.number, offsets: state.buckets.map(({ position }) => position.offset) }
      : null
  }
}

/** Paimon's own count has a row again for each blob column, replacing file or older version, and has deleted rows. */
async function countRows(lake: Lake, table: Table, snapshot: Snapshot): Promise<number | null> {
  const isPlain = !tracksRows(table.schema) && !isKeyed(table.schema) && snapshot.indexManifest === undefined
  if (isPlain) return snapshot.totalRecordCount ?? null
  return lake.countRows(table, snapshot).catch((error: unknown) => {
    if (asReadError(error).code === 'UNSUPPORTED') return null
    throw error
  })
}
