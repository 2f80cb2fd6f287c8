// What a thread keeps from one of a table's tasks to the next.
import { type Decoder, type WriterSchema, createDecoder } from '@inlet/decode'
import { GrowthFinder } from '@inlet/decode/infer'
import { Router } from '@inlet/paimon/encode'
import type { DecodePlan, RecordsTask } from './tasks.ts'

export interface Tools {
  planId: string
  decoder: Decoder
  router: Router
  /** Under `unknown-fields: add`. */
  growth: GrowthFinder | undefined
  /** All that the decoder has learnt. */
  schemas: Map<number, WriterSchema>
}

const toolsByTable = new Map<string, Tools>()

export function withTools<T>({ plan, schemas = new Map() }: RecordsTask, use: (tools: Tools) => T): T {
  const kept = toolsByTable.get(plan.table)
  const tools = kept?.planId === plan.id ? kept : createTools(plan)
  toolsByTable.set(plan.table, tools)
  for (const [id, schema] of schemas) {
    tools.decoder.learn(id, schema)
    tools.schemas.set(id, schema)
    // The registry may yet give the id out, so a decoder that has learnt a denial serves this task alone.
    if (schema.kind === 'denied') toolsByTable.delete(plan.table)
  }
  return use(tools)
}

function createTools({ id, decoder, schema, reservedNames }: DecodePlan): Tools {
  return {
    planId: id,
    decoder: createDecoder(decoder),
    router: new Router(schema),
    growth: decoder.unknownFields === 'add' ? new GrowthFinder(decoder, schema, reservedNames) : undefined,
    schemas: new Map()
  }
}
