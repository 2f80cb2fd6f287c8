import type { Records } from '@inlet/log/records'
import { MAX_COLUMNS } from '@inlet/paimon/evolution'
import { type DataType, formatType, parseType } from '@inlet/paimon/schema'
import { createDecoder } from '../create-decoder.ts'
import type { BadRecord, ColumnSpec, DecoderSpec, Format, WriterSchema } from '../decoder.ts'
import { foldCase } from '../json/known-keys.ts'
import { quote } from '../rejection.ts'
import { type Sample, fieldsIn, formatsOf } from './sample.ts'
import { type NamedType, STRING, nameProblem } from './types.ts'

const BYTES = parseType('BYTES')

export interface ProposalOptions {
  /** Without it, the format is recognised. */
  format?: Format
  primaryKey?: string[]
  /** In lower case. */
  reservedNames: readonly string[]
  maxRecordBytes: number
}

export interface Proposal {
  format: Format
  columns: ColumnSpec[]
  primaryKey: string[]
  /** What the user should know: guesses, and why a likelier format was passed over. */
  notes: string[]
}

/** No table of the asked format and key takes the whole sample. */
export class ProposalError extends Error {
  override readonly name = 'ProposalError'
}

/** The closest table in which the real decoder finds no bad record of the sample. */
export function proposeTable(sample: Sample, options: ProposalOptions): Proposal {
  const notes: string[] = []
  let last: ProposalError | undefined
  for (const format of options.format ? [options.format] : formatsOf(sample)) {
    try {
      const proposal = proposeAs(format, sample, options)
      return { ...proposal, notes: [...notes, ...proposal.notes] }
    } catch (error) {
      if (!(error instanceof ProposalError)) throw error
      // A table without the key that was asked for would be another thing altogether.
      if (options.primaryKey) throw error
      notes.push(`Not read as ${format}: ${error.message}`)
      last = error
    }
  }
  throw last ?? new ProposalError('no format fits')
}

/** The sample's bad records under a spec, each with its place in words. */
export function badRecordsOf(spec: DecoderSpec, { batches, schemas }: Sample): (BadRecord & { place: string })[] {
  const decoder = createDecoder(spec)
  return batches.flatMap(({ bucket, records }) => {
    learnAll(decoder, records, schemas)
    return decoder
      .decode(records)
      .bad.map((bad) => ({ ...bad, place: `offset ${records.offsets[bad.index]} of log bucket ${bucket}` }))
  })
}

function learnAll(
  decoder: ReturnType<typeof createDecoder>,
  records: Records,
  schemas: ReadonlyMap<number, WriterSchema>
): void {
  for (const id of decoder.missingSchemas(records))
    decoder.learn(id, schemas.get(id) ?? { kind: 'denied', reason: 'no schema registry was given' })
}

function proposeAs(format: Format, sample: Sample, options: ProposalOptions): Proposal {
  const columns = format === 'raw' ? rawColumns(sample) : namedColumns(fieldsIn(sample, format, 'value'), options)
  const { primaryKey, notes } = keyOf(format, columns, sample, options)
  for (const { field } of columns) {
    if (primaryKey.includes(field.name)) field.type = { ...keyType(field.type), nullable: false }
  }
  const keys = primaryKey.length > 0 ? { primaryKey, sequenceFields: [] } : undefined
  const spec = { format, columns, keys, unknownFields: 'ignore', maxRecordBytes: options.maxRecordBytes } as const

  for (;;) {
    const bad = badRecordsOf(spec, sample)
    const hopeless = bad.find(({ column }) => !columns.some((it) => it.field.name === column && widerType(it)))
    if (hopeless) throw new ProposalError(`the record at ${hopeless.place} is bad. ${hopeless.reason}`)
    if (bad.length === 0) break
    for (const column of columns) {
      const type = bad.some((record) => record.column === column.field.name) && widerType(column)
      if (type) column.field.type = { ...type, nullable: column.field.type.nullable }
    }
  }
  if (columns.length === 0) throw new ProposalError('the records have no fields')
  return { format, columns, primaryKey, notes }
}

/** Text takes any value inside a record, and bytes any record. */
function widerType({ field, from }: ColumnSpec): DataType | undefined {
  const widest = from.kind === 'path' ? STRING : BYTES
  return formatType({ ...field.type, nullable: true }) === formatType(widest) ? undefined : widest
}

function keyType(type: DataType): DataType {
  return ['FLOAT', 'DOUBLE', 'ARRAY', 'MAP', 'ROW'].includes(type.kind) ? STRING : type
}

function rawColumns({ batches }: Sample): ColumnSpec[] {
  const hasKeys = batches.some(({ records }) => records.keyLengths.subarray(0, records.count).some((size) => size >= 0))
  const parts = hasKeys ? (['key', 'value'] as const) : (['value'] as const)
  return parts.map((kind) => ({ field: { id: -1, name: kind, type: STRING }, from: { kind } }))
}

/** A field whose name no column can have is read by one of another name. */
function namedColumns(fields: readonly NamedType[], { reservedNames }: ProposalOptions): ColumnSpec[] {
  if (fields.length > MAX_COLUMNS) throw new ProposalError(`the records have more than ${MAX_COLUMNS} fields`)
  const taken = new Set<string>()
  const isFree = (name: string) => !taken.has(foldCase(name)) && nameProblem(name, reservedNames) === undefined
  const keepsName = fields.map(({ name }) => isFree(name) && taken.add(foldCase(name)))
  return fields.map(({ name: key, type }, index) => {
    let name = key
    if (!keepsName[index]) {
      const stem =
        key
          .replace(/[^\p{L}\p{N}]+/gu, '_')
          .replace(/^_|_$/g, '')
          .slice(0, 100) || 'field'
      for (let number = 1; !isFree((name = number === 1 ? stem : `${stem}_${number}`));) number++
      taken.add(foldCase(name))
    }
    return { field: { id: -1, name, type }, from: { kind: 'path', path: [key] } }
  })
}

function keyOf(
  format: Format,
  columns: readonly ColumnSpec[],
  sample: Sample,
  options: ProposalOptions
): Pick<Proposal, 'primaryKey' | 'notes'> {
  const columnFor = (key: string) =>
    columns.find(({ field, from }) => field.name === key || (from.kind === 'path' && from.path[0] === key))?.field.name
  const keys = options.primaryKey ?? (format.startsWith('debezium') ? fieldsIn(sample, format, 'key') : undefined)
  if (!keys) return { primaryKey: [], notes: [] }
  if (keys.length === 0) {
    const id = columns.find(({ field }) => foldCase(field.name) === foldCase('id'))?.field.name
    if (id === undefined) throw new ProposalError('the records have no keys; name the columns with --primary-key')
    return { primaryKey: [id], notes: [`The records have no keys, so ${id} is a guess. Check primary-key.`] }
  }
  const primaryKey = keys.map((key) => {
    const name = typeof key === 'string' ? key : key.name
    const column = columnFor(name)
    if (column === undefined) throw new ProposalError(`the rows have no field ${quote(name)} for the primary key`)
    return column
  })
  return { primaryKey, notes: [] }
}
