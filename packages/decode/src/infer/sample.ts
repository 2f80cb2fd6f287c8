import type { Records } from '@inlet/log/records'
import { schemaIdAt } from '../avro/writer-schemas.ts'
import type { Format, WriterSchema } from '../decoder.ts'
import { foldCase } from '../json/known-keys.ts'
import { avroFields, connectFields } from './declared-fields.ts'
import { Shape } from './json-shape.ts'
import { type Document, DocumentReader, isEnvelope, rowsOf } from './json-tree.ts'
import { type Part, partAt, schemaIdsOf } from './record-parts.ts'
import { type NamedType, merged } from './types.ts'

export interface Sample {
  batches: { bucket: number; records: Records }[]
  /** What the registry says of the ids in the records' keys and values. */
  schemas: ReadonlyMap<number, WriterSchema>
}

/** The formats that the sample may have, from the most telling to `raw`, which any has. */
export function formatsOf(sample: Sample): Format[] {
  const values = partsOf(sample, 'value')
  const framed = values.filter((value) => schemaIdAt(value, 0, value.length) >= 0)
  if (2 * framed.length > values.length) {
    const hasChanges = schemasOf(sample, 'value').some((schema) => avroFields(schema, true))
    return hasChanges ? ['debezium-avro', 'avro', 'raw'] : ['avro', 'raw']
  }
  // JSON is always tried, so that the user learns what keeps a file from being read as that.
  return documentsOf(values).some(({ value }) => isEnvelope(value)) ? ['debezium-json', 'json', 'raw'] : ['json', 'raw']
}

/** The fields of the records' keys or rows. What a schema declares counts for more than what the values suggest. */
export function fieldsIn(sample: Sample, format: Format, part: Part): NamedType[] {
  const isChange = part === 'value' && format.startsWith('debezium')
  const schemas = format.endsWith('avro') ? schemasOf(sample, part) : []
  const documents = format.endsWith('avro') && part === 'value' ? [] : documentsOf(partsOf(sample, part))
  const declared = merged([
    ...schemas.flatMap((schema) => avroFields(schema, isChange) ?? []),
    ...documents.flatMap(({ schema }) => connectFields(schema, isChange))
  ])

  const rows = documents.flatMap((document) => rowsOf(document, isChange))
  // Spellings share a column, as they do in the decoder, unless some record has two of them.
  const contested = new Set(rows.flatMap((row) => [...row.keys()].map(foldCase).filter(repeated())))
  const identity = (name: string) => (contested.has(foldCase(name)) ? name : foldCase(name))
  const declaredNames = new Set(declared.map(({ name }) => identity(name)))
  const shapes = new Map<string, { name: string; shape: Shape }>()
  for (const [name, value] of rows.flatMap((row) => [...row])) {
    if (declaredNames.has(identity(name))) continue
    const seen = shapes.get(identity(name)) ?? { name, shape: new Shape() }
    shapes.set(identity(name), seen)
    seen.shape.add(value)
  }
  return [...declared, ...[...shapes.values()].map(({ name, shape }) => ({ name, type: shape.type('close') }))]
}

function repeated(): (name: string) => boolean {
  const seen = new Set<string>()
  return (name) => seen.size === seen.add(name).size
}

function partsOf({ batches }: Sample, part: Part): Buffer[] {
  return batches.flatMap(({ records }) =>
    Array.from({ length: records.count }, (_, index) => partAt(records, part, index)).filter((bytes) => !!bytes)
  )
}

function schemasOf({ batches, schemas }: Sample, part: Part): WriterSchema[] {
  const ids = new Set(batches.flatMap(({ records }) => schemaIdsOf(records, part)))
  return [...ids].flatMap((id) => schemas.get(id) ?? [])
}

function documentsOf(parts: readonly Buffer[]): Document[] {
  const reader = new DocumentReader()
  return parts.flatMap((bytes) => reader.read(bytes) ?? [])
}
