// The columns of an Avro table whose definition leaves them out.
import { RESERVED_NAMES, SYSTEM_FIELDS, decoderSpecOf, userFields } from '@inlet/config'
import type { WriterSchema } from '@inlet/decode'
import { GrowthFinder } from '@inlet/decode/infer'
import { LogError } from '@inlet/log'
import type { Field, Table, TableSchema, TableSpec } from '@inlet/paimon'
import { FROM_DATA, isFromData } from '@inlet/paimon/evolution'
import type { TableContext } from './context.ts'
import { askRegistry, decodePlan, registryOf } from './decoding.ts'

const POLL = { maxBytes: 1024 * 1024, maxWaitMs: 500 }
/** How many fetches are searched for a record with a schema. */
const MAX_POLLS = 8

/** To a table with no columns of its own, all of a writer's fields are new. */
const BARE: TableSchema = {
  id: 0,
  fields: SYSTEM_FIELDS.map((field, id) => ({ ...field, id })),
  highestFieldId: SYSTEM_FIELDS.length - 1,
  partitionKeys: [],
  primaryKeys: [],
  options: {}
}

/** The spec that the table is to be made from, or held against if it exists. */
export async function specOf(context: TableContext, existing: Table | undefined): Promise<TableSpec> {
  const { withFields, spec } = context.definition
  if (!withFields) return spec
  const held = existing ? userFields(existing.schema) : []
  if (existing && held.every(isFromData)) return withFields(held).spec

  const declared = await declaredFields(context)
  if (!existing) return withFields(declared.map((field) => ({ ...field, description: FROM_DATA }))).spec
  // Any other column was filled through a `from` that is gone, and is refused as a difference.
  return withFields(held.filter((field) => isFromData(field) || declared.some(({ name }) => name === field.name))).spec
}

/** A table that starts later than the log has no use for what its first records had. */
async function declaredFields(context: TableContext): Promise<Field[]> {
  const { definition, log } = context
  const sources = definition.source.start === 'earliest' ? [inRecords, inSubject] : [inSubject, inRecords]
  for (const source of sources) {
    const fields = await source(context)
    if (fields.length > 0) return fields
  }
  const lack = `${log.name} starts with no ${definition.source.format} record, and the registry has no such schema for it`
  throw new LogError('SOURCE_MISSING', `there is nothing to take the columns from: ${lack}`)
}

async function inSubject(context: TableContext): Promise<Field[]> {
  const { definition, signal } = context
  if (!('topic' in definition.source)) return []
  return fieldsOf(context, [await registryOf(context).latest(`${definition.source.topic}-value`, signal)])
}

function fieldsOf({ definition }: TableContext, schemas: WriterSchema[]): Field[] {
  return new GrowthFinder(decoderSpecOf(definition, BARE), BARE, RESERVED_NAMES).lackedFor(schemas)
}

async function inRecords(context: TableContext): Promise<Field[]> {
  const { definition, log, workers } = context
  const { sourceId, buckets } = await log.describe()
  const filled = [...buckets.entries()].filter(([, { earliest, lastStable }]) => earliest < lastStable)
  const until = new Map(filled.map(([bucket, { lastStable }]) => [bucket, lastStable]))
  const positions = new Map(filled.map(([bucket, { earliest }]) => [bucket, { offset: earliest }]))
  // A thread that has learnt no schema answers with the ids that the values name, whatever they hold.
  const source = { ...definition.source, format: 'avro' as const }
  const asking = { ...definition, source, watermark: { ...definition.watermark, column: '__timestamp' } }
  const plan = decodePlan({ ...context, definition: asking }, BARE, { epoch: 0, sequenceBase: 0n })

  const unread = new Set(until.keys())
  const reader = log.read({ sourceId, positions, until })
  try {
    for (let polls = 0; polls < MAX_POLLS && unread.size > 0; polls++) {
      for (const { bucket, payload, next } of await reader.poll(POLL)) {
        const result = payload && (await workers.decode({ plan, bucket, watermark: 0, horizon: 0, payload }))
        const schemas = await askRegistry(context, result?.missingSchemas ?? [])
        const fields = fieldsOf(context, [...schemas.values()])
        if (fields.length > 0) return fields
        if (next.offset >= (until.get(bucket) ?? 0)) unread.delete(bucket)
      }
    }
    return []
  } finally {
    await reader.close()
  }
}
