// Confluent's wire format: a zero byte, the schema's id in four big-endian bytes, then the value in Avro's encoding.
import type { Records } from '@inlet/log/records'
import type { WriterSchema } from '../decoder.ts'
import { Rejection } from '../rejection.ts'
import { AvroSchemaError, type AvroType, resolveSchema } from './schema.ts'

export const FRAME_BYTES = 5

/** The id that a key or value names, or -1 when it is not framed. Ids are positive 32-bit integers. */
export function schemaIdAt(bytes: Buffer, start: number, length: number): number {
  if (length < FRAME_BYTES || bytes[start] !== 0 || bytes[start + 1] >= 0x80) return -1
  return (bytes[start + 1] << 24) | (bytes[start + 2] << 16) | (bytes[start + 3] << 8) | bytes[start + 4]
}

/** The schemas that a decoder has learnt. */
export class WriterSchemas {
  /** A type, or why the records that name the id are bad. */
  readonly #byId = new Map<number, AvroType | string>()
  readonly #texts = new Map<number, string>()

  learn(id: number, schema: WriterSchema): void {
    // What was compiled for a type is kept for as long as the type is.
    const text = JSON.stringify(schema)
    if (this.#texts.get(id) === text) return
    this.#texts.set(id, text)
    try {
      this.#byId.set(id, resolveSchema(schema))
    } catch (error) {
      if (!(error instanceof AvroSchemaError)) throw error
      this.#byId.set(id, error.message)
    }
  }

  missing(records: Records, needsKey: (index: number) => boolean): number[] {
    const { bytes, keyStarts, keyLengths, valueStarts, valueLengths } = records
    const ids = new Set<number>()
    let lastKey = -1
    let lastValue = -1
    for (let index = 0; index < records.count; index++) {
      const value = schemaIdAt(bytes, valueStarts[index], valueLengths[index])
      if (value !== lastValue) ids.add((lastValue = value))
      const key = needsKey(index) ? schemaIdAt(bytes, keyStarts[index], keyLengths[index]) : lastKey
      if (key !== lastKey) ids.add((lastKey = key))
    }
    return [...ids].filter((id) => id >= 0 && !this.#byId.has(id))
  }

  typeOf(id: number): AvroType {
    const type = this.#byId.get(id)
    // Not a bad record: nothing is known to be wrong with it.
    if (type === undefined) throw new Error(`Schema ${id} must be learnt before its records are decoded`)
    if (typeof type === 'string') throw new Rejection(`Cannot read Avro with schema id ${id}: ${type}`)
    return type
  }
}
