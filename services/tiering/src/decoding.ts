import { RESERVED_NAMES, decoderSpecOf } from '@inlet/config'
import type { SchemaRegistry, WriterSchema } from '@inlet/decode'
import { LogError, type Payload } from '@inlet/log'
import { type TableSchema, formatTableName } from '@inlet/paimon'
import pLimit from 'p-limit'
import type { TableContext } from './context.ts'
import { StopError } from './faults.ts'
import type { DecodePlan, DecodeResult, RecordsTask } from './work/tasks.ts'

const REQUESTS_AT_ONCE = 8

export function decodePlan(
  { definition, runtime }: TableContext,
  schema: TableSchema,
  rest: Pick<DecodePlan, 'errorFields' | 'epoch' | 'sequenceBase'>
): DecodePlan {
  const decoder = decoderSpecOf(definition, schema)
  const columns = decoder.columns.map((column) => ({ ...column, staysInRecord: column.from.kind === 'value' }))
  return {
    ...rest,
    id: runtime.uuid(),
    table: formatTableName(definition.name),
    decoder: { ...decoder, columns, unknownFields: definition.unknownFields },
    schema,
    maxBatchBytes: definition.source.maxBatchBytes,
    eventTimeColumn: definition.watermark.column,
    reservedNames: RESERVED_NAMES
  }
}

/** Has a thread decode the payload, and asks the registry for each schema that the thread misses. */
export async function decodePayload(context: TableContext, task: RecordsTask, payload: Payload): Promise<DecodeResult> {
  const { workers, log } = context
  // They add up, since each try may go to another thread.
  const schemas = new Map<number, WriterSchema>()
  try {
    let result = await workers.decode({ ...task, payload })
    while (result.missingSchemas && result.rest) {
      for (const [id, schema] of await askRegistry(context, result.missingSchemas)) schemas.set(id, schema)
      result = await workers.decode({ ...task, schemas, payload: result.rest })
    }
    return result
  } catch (error) {
    if (!(error instanceof LogError)) throw error
    const resumeAt = error.resumeAt && { ...error.resumeAt, bucket: task.bucket }
    throw new LogError(error.code, `${log.name}, log bucket ${task.bucket}: ${error.message}`, { resumeAt })
  }
}

export function registryOf({ registry }: TableContext): SchemaRegistry {
  if (!registry) throw new StopError('Avro needs a schema registry')
  return registry
}

export async function askRegistry(context: TableContext, ids: number[]): Promise<Map<number, WriterSchema>> {
  const registry = registryOf(context)
  const limit = pLimit(REQUESTS_AT_ONCE)
  const ask = async (id: number) => [id, await registry.schema(id, context.signal)] as const
  return new Map(await Promise.all(ids.map((id) => limit(ask, id))).finally(() => limit.clearQueue()))
}
