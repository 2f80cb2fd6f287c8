import type { Records } from '@inlet/log/records'
import { schemaIdAt } from '../avro/writer-schemas.ts'

export type Part = 'key' | 'value'

/** Undefined for null. */
export function partAt(records: Records, part: Part, index: number): Buffer | undefined {
  const [start, length] = [records[`${part}Starts`][index], records[`${part}Lengths`][index]]
  return length < 0 ? undefined : records.bytes.subarray(start, start + length)
}

/** The ids in Confluent's framing, in the order of their first use. */
export function schemaIdsOf(records: Records, part: Part): number[] {
  const [starts, lengths] = [records[`${part}Starts`], records[`${part}Lengths`]]
  const ids = new Set<number>()
  for (let index = 0, last = -1; index < records.count; index++) {
    const id = schemaIdAt(records.bytes, starts[index], lengths[index])
    if (id !== last && id >= 0) ids.add((last = id))
  }
  return [...ids]
}
