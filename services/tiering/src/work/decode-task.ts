import { type BadRecord, millisReader, systemColumns } from '@inlet/decode'
import { type Records, openPayload } from '@inlet/log/records'
import { type Field, type Route, release } from '@inlet/paimon/encode'
import type { Data } from 'apache-arrow'
import { changeColumns } from './changes.ts'
import { type Tools, withTools } from './decode-tools.ts'
import { errorColumns } from './error-rows.ts'
import { Packer } from './pack.ts'
import { BlobCells } from './pack-blobs.ts'
import { copyRecords } from './record-slices.ts'
import type { DecodeResult, DecodeTask, PackedRun, RecordsTask } from './tasks.ts'

/** Bounds both what one task opens of a highly compressed payload, and the rows that it makes of tiny records. */
const TARGET_BYTES = 8 * 1024 * 1024

interface Rows {
  /** The user's columns, then the system columns. */
  columns: Data[]
  count: number
  recordIndexes: Int32Array
  kinds: Int8Array | undefined
  routes: Route[]
  blobs: BlobCells
  bad: BadRecord[]
  firstBad: BadRecord | undefined
  skipped: number
  /** The columns that the table lacks for these records. */
  outgrown: Field[] | undefined
}

const packer = new Packer()

/** Turns a payload into packed runs, one per bucket that it touches. One call at a time per thread. */
export async function decode(task: DecodeTask): Promise<DecodeResult> {
  const { plan, payload } = task
  const maxRecords = Math.ceil(TARGET_BYTES / leastRowBytes(plan.schema.fields))
  const { records, rest } = await openPayload(payload, {
    maxBatchBytes: plan.maxBatchBytes,
    targetBytes: TARGET_BYTES,
    maxRecords
  })

  const result = withTools(task, (tools): DecodeResult => {
    const missingSchemas = tools.decoder.missingSchemas(records)
    if (missingSchemas.length > 0) return { ...noRows(), missingSchemas, rest: payload }
    const all = decodeRows(task, tools, records, [])
    if (all.outgrown) return { ...noRows(), outgrown: all.outgrown }

    const rows = keptRows(task, tools, records, all)
    const references = rows.blobs.references(rows.routes)
    if (references.length > 0)
      return { ...noRows(), unfollowed: { records: copyRecords(records), references, schemas: tools.schemas }, rest }
    const spare = !rows.firstBad && rows.routes.length === 1 ? payload.bytes : undefined
    return { ...packRows(task, records, rows, spare), rest }
  })
  const kept = [result.rest?.bytes, result.runs.at(0)?.blobs.at(0)?.entries]
  if (!kept.some((view) => view?.buffer === payload.bytes.buffer)) release(payload.bytes)
  return result
}

/** For records whose references have been followed. They are small as a rule, so any thread may do this. */
export function decodeFollowed(task: RecordsTask, records: Records, refused: readonly BadRecord[]): DecodeResult {
  return withTools(task, (tools) => {
    const rows = decodeRows(task, tools, records, refused)
    return packRows(task, records, keptRows(task, tools, records, rows))
  })
}

function noRows(): DecodeResult {
  return {
    packed: new Uint8Array(),
    runs: [],
    counts: { rows: 0, bad: 0, skipped: 0, late: 0 },
    recordCount: 0,
    badBeforeFirstRow: 0
  }
}

/** Without an errors table, the rows end at the first bad record. */
function keptRows(task: RecordsTask, tools: Tools, records: Records, rows: Rows): Rows {
  const { firstBad } = rows
  if (!firstBad || task.plan.errorFields) return rows
  return { ...decodeRows(task, tools, { ...records, count: firstBad.index }, []), firstBad }
}

function packRows(task: RecordsTask, records: Records, rows: Rows, spare?: Uint8Array<ArrayBuffer>): DecodeResult {
  const { plan } = task
  const { firstBad } = rows
  const plainColumns = rows.columns.filter((_, index) => plan.schema.fields[index].type.kind !== 'BLOB')
  const changes = rows.kinds && changeColumns(task, records, rows.recordIndexes, rows.kinds)
  const packRun = packer.runsOf([...(changes?.columns ?? []), ...plainColumns], rows.count)
  const runs = rows.routes.map((route): PackedRun => {
    const { partition, bucket, rows: chosen } = route
    const start = packer.size
    packRun(chosen)
    const nextOffset = records.offsets[rows.recordIndexes[chosen?.at(-1) ?? rows.count - 1]] + 1
    return {
      partitionKey: partition.key,
      bucket,
      start,
      end: packer.size,
      nextOffset,
      blobs: rows.blobs.pack(route, spare)
    }
  })
  const packed = packer.take()

  let packedErrors: DecodeResult['packedErrors']
  if (plan.errorFields && rows.bad.length > 0) {
    packer.runsOf(
      errorColumns(plan.errorFields, { bucket: task.bucket, epoch: plan.epoch }, records, rows.bad),
      rows.bad.length
    )()
    packedErrors = packer.take()
  }

  const { eventTime, late, stored } = eventTimes(task, rows)
  const firstRow = rows.routes.length > 0 ? rows.recordIndexes[rows.routes[0].rows?.[0] ?? 0] : Infinity
  return {
    packed,
    runs,
    packedErrors,
    counts: { rows: stored, bad: rows.bad.length, skipped: rows.skipped, late },
    recordCount: firstBad && !plan.errorFields ? firstBad.index : records.count,
    firstTimestamp: records.count > 0 ? records.timestamps[0] : undefined,
    eventTime,
    sequenceOrigin: changes?.lastOrigin,
    firstBad: firstBad && { offset: records.offsets[firstBad.index], reason: firstBad.reason },
    badBeforeFirstRow: rows.bad.filter(({ index }) => index < firstRow).length
  }
}

/** About what a row takes in memory even when its record names no column. */
function leastRowBytes(fields: readonly Field[]): number {
  return fields.reduce((sum, { type }) => {
    if (type.kind === 'ROW') return sum + 1 + leastRowBytes(type.fields)
    if (type.kind === 'BINARY') return sum + 4 + type.length
    return sum + (type.kind === 'DECIMAL' ? 16 : 8)
  }, 0)
}

function decodeRows(
  { plan, bucket }: RecordsTask,
  tools: Tools,
  records: Records,
  refused: readonly BadRecord[]
): Rows {
  const { decoder, router, growth, schemas } = tools
  const { columns, rowCount, recordIndexes, kinds, bad, skipped } = decoder.decode(records)
  const indexes = recordIndexes.subarray(0, rowCount)
  const all = [...columns, ...systemColumns(plan.schema.fields.slice(columns.length), bucket, records, indexes)]

  const routes = router.route(all, rowCount)
  const homeless = routes.flatMap(({ partition: { problem }, rows }) =>
    problem ? Array.from(rows?.map((row) => indexes[row]) ?? indexes, (index) => ({ index, ...problem })) : []
  )
  const grown = growth?.find(records, bad, schemas)
  // A record is bad once, and with all its rows.
  const turnedAway = [...new Map([...homeless, ...refused].map((record) => [record.index, record])).values()]
  const allBad = [...(grown?.bad ?? bad), ...turnedAway].sort((left, right) => left.index - right.index)
  return {
    columns: all,
    count: rowCount,
    recordIndexes: indexes,
    kinds: kinds?.subarray(0, rowCount),
    routes: turnedAway.length > 0 ? withoutRecords(routes, indexes, turnedAway) : routes,
    blobs: new BlobCells(plan, records, all, indexes),
    bad: allBad,
    firstBad: allBad.at(0),
    skipped,
    outgrown: grown?.fields
  }
}

function withoutRecords(routes: readonly Route[], recordIndexes: Int32Array, refused: readonly BadRecord[]): Route[] {
  const gone = new Set(refused.map(({ index }) => index))
  return routes
    .map((route) => ({
      ...route,
      rows: (route.rows ?? recordIndexes.map((_, row) => row)).filter((row) => !gone.has(recordIndexes[row]))
    }))
    .filter(({ rows }) => rows.length > 0)
    .sort((left, right) => left.rows[0] - right.rows[0])
}

function eventTimes(
  { plan, watermark, horizon }: RecordsTask,
  rows: Rows
): { eventTime?: number; late: number; stored: number } {
  const index = plan.schema.fields.findIndex(({ name }) => name === plan.eventTimeColumn)
  const column = rows.columns[index]
  const millisAt = millisReader(plan.schema.fields[index].type, column)
  const hasNulls = column.nullCount > 0
  let greatest = -Infinity
  let late = 0
  let stored = 0

  for (const { rows: chosen } of rows.routes) {
    const count = chosen?.length ?? rows.count
    stored += count
    for (let at = 0; at < count; at++) {
      const row = chosen ? chosen[at] : at
      if (hasNulls && !column.getValid(row)) continue
      const time = millisAt(row)
      if (time < watermark) late++
      if (time > greatest && time <= horizon) greatest = time
    }
  }
  return { eventTime: greatest > -Infinity ? greatest : undefined, late, stored }
}
