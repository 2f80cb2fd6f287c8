import type { SchemaRegistry, WriterSchema } from '@inlet/decode'
import { type Sample, schemaIdsOf } from '@inlet/decode/infer'
import type { Log } from '@inlet/log'
import { type Records, openPayload } from '@inlet/log/records'

const POLL = { maxBytes: 1024 * 1024, maxWaitMs: 500 }
const MAX_BUCKETS = 64
const MAX_BYTES = 64 * 1024 * 1024
/** Records that name more schemas than this only look like Avro. */
const MAX_SCHEMAS = 500

interface Limits {
  records: number
  maxBatchBytes: number
}

/** The first records of each log bucket, and what the registry says of the schemas that they name. */
export async function takeSample(log: Log, registry: SchemaRegistry | undefined, limits: Limits): Promise<Sample> {
  const { sourceId, buckets } = await log.describe()
  const filled = [...buckets.entries()].filter(([, range]) => range.earliest < range.lastStable).slice(0, MAX_BUCKETS)
  const batches: Sample['batches'] = []
  const left = { records: limits.records, bytes: MAX_BYTES }

  for (const [turn, [bucket, { earliest, lastStable }]] of filled.entries()) {
    // What a short log bucket leaves of its share goes to the later ones.
    const [recordsAfter, bytesAfter] = [left.records, left.bytes].map((all) => all - all / (filled.length - turn))
    const isFull = () => left.records <= recordsAfter || left.bytes <= bytesAfter
    const [positions, until] = [new Map([[bucket, { offset: earliest }]]), new Map([[bucket, lastStable]])]
    const reader = log.read({ sourceId, positions, until })
    try {
      for (let offset = earliest; offset < lastStable && !isFull();) {
        for (const chunk of await reader.poll(POLL)) {
          offset = chunk.next.offset
          for (let { payload } = chunk; payload && !isFull();) {
            const maxRecords = Math.ceil(left.records - recordsAfter)
            const { records, rest } = await openPayload(payload, { ...limits, targetBytes: POLL.maxBytes, maxRecords })
            batches.push({ bucket, records: copyOf(records) })
            left.records -= records.count
            left.bytes -= records.bytes.length
            payload = rest
          }
        }
      }
    } finally {
      await reader.close()
    }
  }
  return { batches, schemas: registry ? await schemasOf(batches, registry) : new Map() }
}

/** Opened records last only until the next are opened. */
function copyOf({ bytes, ...indexes }: Records): Records {
  return { ...structuredClone(indexes), bytes: Buffer.from(bytes) }
}

async function schemasOf(batches: Sample['batches'], registry: SchemaRegistry): Promise<Sample['schemas']> {
  const idsIn = (part: 'key' | 'value') => batches.flatMap(({ records }) => schemaIdsOf(records, part))
  const valueIds = idsIn('value')
  // A key that is a small binary number starts with a zero byte too, so keys come last.
  const ids = valueIds.length === 0 ? [] : [...new Set([...valueIds, ...idsIn('key')])]
  const schemas = new Map<number, WriterSchema>()
  for (const id of ids.slice(0, MAX_SCHEMAS)) schemas.set(id, await registry.schema(id))
  return schemas
}
