// A table that stops at a bad record commits all before it, and nothing on record says that it has stopped.
import { RESERVED_NAMES, type TableDefinition, decoderSpecOf } from '@inlet/config'
import { type SchemaRegistry, type WriterSchema, createDecoder, systemColumns } from '@inlet/decode'
import { GrowthFinder } from '@inlet/decode/infer'
import type { Log, Position } from '@inlet/log'
import { type Records, openPayload } from '@inlet/log/records'
import { Router, type Table } from '@inlet/paimon'
import { evolveSchema } from '@inlet/paimon/evolution'
import { StopError } from '../faults.ts'
import type { StartPoint } from '../start-point.ts'
import { learnSchemas } from './replay.ts'

const POLL = { maxBytes: 64 * 1024, maxWaitMs: 500 }

interface Context {
  definition: TableDefinition
  table: Table
  log: Log
  registry?: SchemaRegistry
}

/** The stop that a worker meets at once, if the next record of a log bucket in `ends` is bad. */
export async function badRecordAt(
  context: Context,
  { epoch, positions }: StartPoint,
  ends: ReadonlyMap<number, number>
): Promise<StopError | undefined> {
  if (ends.size === 0) return undefined
  const starts = new Map([...ends.keys()].map((bucket) => [bucket, positions.at(bucket) ?? { offset: 0 }]))
  const reasonOf = recordJudge(context)
  for await (const { bucket, records } of nextRecords(context, epoch.sourceId, starts, ends)) {
    const reason = await reasonOf(bucket, records)
    if (reason === undefined) continue
    const [offset] = records.offsets
    const message = `bad record at offset ${offset} of log bucket ${bucket}, and on-error is fail: ${reason}`
    return new StopError(message, new Map([[bucket, offset + 1]]))
  }
  return undefined
}

/** One record for each log bucket that has any. */
async function* nextRecords(
  { log, definition }: Context,
  sourceId: string,
  positions: ReadonlyMap<number, Position>,
  until: ReadonlyMap<number, number>
): AsyncGenerator<{ bucket: number; records: Records }> {
  const limits = { maxBatchBytes: definition.source.maxBatchBytes, targetBytes: POLL.maxBytes, maxRecords: 1 }
  const waiting = new Map(until)
  const reader = log.read({ sourceId, positions, until })
  try {
    while (waiting.size > 0) {
      for (const { bucket, payload, next } of await reader.poll(POLL)) {
        for (let rest = payload; rest && waiting.has(bucket);) {
          const opened = await openPayload(rest, limits)
          rest = opened.rest
          if (opened.records.count === 0) continue
          waiting.delete(bucket)
          yield { bucket, records: { ...opened.records, count: 1 } }
        }
        if (next.offset >= (waiting.get(bucket) ?? 0)) waiting.delete(bucket)
      }
    }
  } finally {
    await reader.close()
  }
}

function recordJudge({ definition, table, registry }: Context) {
  // A worker adds and widens its definition's columns before it takes a record.
  const { evolved: schema } = evolveSchema(table.schema, definition.spec)
  const spec = { ...decoderSpecOf(definition, schema), unknownFields: definition.unknownFields }
  const decoder = createDecoder(spec)
  const growth = spec.unknownFields === 'add' ? new GrowthFinder(spec, schema, RESERVED_NAMES) : undefined
  const schemas = new Map<number, WriterSchema>()
  const router = new Router(schema)
  return async (bucket: number, records: Records): Promise<string | undefined> => {
    for (const learnt of await learnSchemas(decoder, records, registry)) schemas.set(...learnt)
    const { columns, rowCount, recordIndexes, bad } = decoder.decode(records)
    const { bad: refused } = growth?.find(records, bad, schemas) ?? { bad }
    // A worker would change the table's columns first.
    if (!refused) return undefined
    if (refused.length > 0) return refused[0].reason
    const system = systemColumns(schema.fields.slice(columns.length), bucket, records, recordIndexes)
    const routes = router.route([...columns, ...system], rowCount)
    return routes.find(({ partition }) => partition.problem)?.partition.problem?.reason
  }
}
