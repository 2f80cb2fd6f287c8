import { type TableDefinition, decoderSpecOf } from '@inlet/config'
import {
  type Decoder,
  type DecoderSpec,
  type SchemaRegistry,
  type WriterSchema,
  createDecoder,
  systemColumns
} from '@inlet/decode'
import type { Records } from '@inlet/log/records'
import { type TableSchema, isRetraction } from '@inlet/paimon'
import type { Data } from 'apache-arrow'
import type { Generations } from './generations.ts'

const SYSTEM_COLUMN_COUNT = 3

export interface ReplayedBatch {
  /** In the order of the table's. */
  columns: Data[]
  fingerprintAt(row: number, generation: number): number
}

/** The rows of one record: one to store, one that takes a key away, or both. */
export interface Change {
  batch: ReplayedBatch
  row?: number
  retraction?: number
}

export type Outcome = Change | 'bad' | 'skipped'

/** Decodes records as tiering did. */
export class Replay {
  readonly #spec: DecoderSpec
  readonly #schema: TableSchema
  readonly #generations: Generations
  readonly #registry: SchemaRegistry | undefined
  readonly #decoders = new Map<string, Decoder>()
  readonly #learnt = new Map<number, WriterSchema>()

  constructor(definition: TableDefinition, schema: TableSchema, generations: Generations, registry?: SchemaRegistry) {
    // The limits may have been others when a record was tiered, and a bad record is in order either way.
    this.#spec = { ...decoderSpecOf(definition, schema), unknownFields: 'ignore', maxRecordBytes: Infinity }
    this.#schema = schema
    this.#generations = generations
    this.#registry = registry
  }

  /** Gives what became of a record in a generation, where a value that a later column cannot take did no harm. */
  async decode(bucket: number, records: Records): Promise<(index: number, generation: number) => Outcome> {
    const newest = this.#decoderOf(Infinity)
    const learnt = await learnSchemas(newest.decoder, records, this.#registry)
    for (const [id, schema] of learnt) this.#learnt.set(id, schema)
    const outcomes = this.#outcomes(newest, bucket, records)
    const byDecoder = new Map([[newest.decoder, outcomes]])
    const byGeneration: Outcome[][] = []

    const outcomesOf = (generation: number) => {
      const older = this.#decoderOf(generation)
      const found = byDecoder.get(older.decoder) ?? this.#outcomes(older, bucket, records)
      byDecoder.set(older.decoder, found)
      return found
    }
    return (index, generation) =>
      outcomes[index] === 'bad' ? (byGeneration[generation] ??= outcomesOf(generation))[index] : outcomes[index]
  }

  #decoderOf(generation: number): { decoder: Decoder; names: string[] } {
    const columns = this.#spec.columns.filter(({ field }) => this.#generations.has(generation, field.name))
    const names = columns.map(({ field }) => field.name)
    const key = JSON.stringify(names)
    const decoder = this.#decoders.get(key) ?? createDecoder({ ...this.#spec, columns })
    this.#decoders.set(key, decoder)
    return { decoder, names }
  }

  #outcomes({ decoder, names }: { decoder: Decoder; names: string[] }, bucket: number, records: Records): Outcome[] {
    for (const id of decoder.missingSchemas(records)) {
      const schema = this.#learnt.get(id)
      if (schema) decoder.learn(id, schema)
    }
    const { fields } = this.#schema
    const { columns: decoded, rowCount, recordIndexes, kinds, bad } = decoder.decode(records)
    const columns = [
      ...fields.slice(0, -SYSTEM_COLUMN_COUNT).map(({ name }) => decoded[names.indexOf(name)]),
      ...systemColumns(fields.slice(-SYSTEM_COLUMN_COUNT), bucket, records, recordIndexes.subarray(0, rowCount))
    ]
    const batch = { columns, fingerprintAt: this.#generations.fingerprints(columns) }

    const outcomes = Array.from<Outcome>({ length: records.count }).fill('skipped')
    for (const { index } of bad) outcomes[index] = 'bad'
    for (let row = 0; row < rowCount; row++) {
      const earlier = outcomes[recordIndexes[row]]
      const change: Change = typeof earlier === 'object' ? earlier : { batch, row: undefined, retraction: undefined }
      change[kinds && isRetraction(kinds[row]) ? 'retraction' : 'row'] = row
      outcomes[recordIndexes[row]] = change
    }
    return outcomes
  }
}

/** Teaches the decoder the schemas that these records name, and gives them. */
export async function learnSchemas(
  decoder: Decoder,
  records: Records,
  registry: SchemaRegistry | undefined
): Promise<Map<number, WriterSchema>> {
  const learnt = new Map<number, WriterSchema>()
  for (const id of decoder.missingSchemas(records)) {
    if (!registry) throw new Error('Avro records cannot be decoded without a schema registry')
    const schema = await registry.schema(id)
    decoder.learn(id, schema)
    learnt.set(id, schema)
  }
  return learnt
}
