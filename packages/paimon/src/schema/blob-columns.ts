// Which columns are blobs, where their bytes go, and what Paimon asks of a table that has them.
import { SourceError, parsePlace } from '@inlet/storage'
import { invalid } from './option-values.ts'
import type { SpecChecker } from './spec-checker.ts'
import type { TableSpec } from './table-spec.ts'
import { type Field, MAX_LENGTH, formatType } from './types.ts'

export interface BlobColumn {
  field: Field
  /** Its place among the table's fields. */
  index: number
  /**
   * - `default`: payloads in the table's `.blob` files, and nothing in Parquet.
   * - `descriptor`: descriptors in Parquet, and nothing copied.
   * - `external`: payloads under `blob-external-storage-path`, and their descriptors in Parquet.
   */
  mode: 'default' | 'descriptor' | 'external'
}

/** A row's number in a table that tracks rows. It is given at commit and never changes. */
export const ROW_ID_FIELD: Field = { id: 2_147_483_642, name: '_ROW_ID', type: { kind: 'BIGINT', nullable: false } }

export const EXTERNAL_PATH = 'blob-external-storage-path'
const EXTERNAL_FIELD = 'blob-external-storage-field'
const DESCRIPTOR_FIELDS = ['blob-descriptor-field', 'blob.stored-descriptor-fields']
const COLUMN_OPTIONS = ['blob-field', ...DESCRIPTOR_FIELDS, EXTERNAL_FIELD]
const ROW_TRACKING = 'row-tracking.enabled'
const DATA_EVOLUTION = 'data-evolution.enabled'

export function tracksRows({ options }: TableSpec): boolean {
  return options[ROW_TRACKING]?.toLowerCase() === 'true'
}

/** Whether several files can hold different columns of the same rows. */
export function evolvesData({ options }: TableSpec): boolean {
  return options[DATA_EVOLUTION]?.toLowerCase() === 'true'
}

export function blobColumns(spec: TableSpec): BlobColumn[] {
  const inline = descriptorNames(spec)
  const external = namesIn(spec.options[EXTERNAL_FIELD])
  return spec.fields.flatMap((field, index): BlobColumn[] => {
    if (field.type.kind !== 'BLOB') return []
    if (!inline.includes(field.name)) return [{ field, index, mode: 'default' }]
    return [{ field, index, mode: external.includes(field.name) ? 'external' : 'descriptor' }]
  })
}

/** The columns that the table's Parquet files hold. */
export function inlineFields(spec: TableSpec): Field[] {
  const apart = blobColumns(spec).filter(({ mode }) => mode === 'default')
  return spec.fields.filter((field) => !apart.some((column) => column.field === field))
}

/** As SQL engines do, makes blobs of the binary columns that a blob option names. Switches on what blobs need. */
export function withBlobColumns(spec: TableSpec): TableSpec {
  const named = COLUMN_OPTIONS.flatMap((option) => namesIn(spec.options[option]))
  const fields = spec.fields.map((field): Field => {
    const { kind, nullable } = field.type
    const isBlob = (kind === 'BINARY' || kind === 'VARBINARY') && named.includes(field.name)
    return isBlob ? { ...field, type: { kind: 'BLOB', length: MAX_LENGTH, nullable } } : field
  })
  if (!fields.some(({ type }) => type.kind === 'BLOB')) return spec
  return { ...spec, fields, options: { [ROW_TRACKING]: 'true', [DATA_EVOLUTION]: 'true', ...spec.options } }
}

export function checkBlobRules(spec: TableSpec, checker: SpecChecker): void {
  const blobs = blobColumns(spec)
  const has = (option: string) => Object.hasOwn(spec.options, option)
  const refuse = (option: string, reason: string) =>
    checker.option(option, () => {
      throw invalid(reason)
    })

  for (const option of COLUMN_OPTIONS) {
    checker.option(option, (value) => namesIn(value).forEach((name) => checkNamedColumn(spec, option, name)))
  }
  if (namesIn(spec.options[EXTERNAL_FIELD]).length > 0 && !has(EXTERNAL_PATH)) {
    refuse(EXTERNAL_FIELD, `needs ${EXTERNAL_PATH}, which says where the payloads go`)
  }
  checker.option(EXTERNAL_PATH, checkExternalPath)

  if ((blobs.length > 0 || tracksRows(spec)) && (spec.options.bucket ?? '-1') !== '-1') {
    const subject = blobs.length > 0 ? 'a blob column needs row tracking, which' : 'row tracking'
    refuse('bucket', `${subject} Paimon allows only without fixed buckets; remove bucket and bucket-key`)
  }
  if (blobs.length === 0) {
    if (evolvesData(spec) && !tracksRows(spec)) refuse(DATA_EVOLUTION, `needs ${ROW_TRACKING}: true`)
    return
  }

  for (const [option, isOn] of [
    [ROW_TRACKING, tracksRows(spec)],
    [DATA_EVOLUTION, evolvesData(spec)]
  ] as const) {
    if (!isOn) refuse(option, 'a blob column cannot do without it, as its files line up by row id; remove this option')
  }
  checker.column(blobs[0].field.name, () => {
    if (spec.primaryKeys.length > 0) {
      throw invalid('a blob needs row tracking, which rules out a primary key; remove the key, or use BYTES')
    }
    if (blobs.length === spec.fields.length) throw invalid('a table needs a column that is not a blob')
    const unset = [ROW_TRACKING, DATA_EVOLUTION].filter((option) => !has(option))
    if (unset.length > 0) throw invalid(`a blob needs ${unset.join(' and ')} set to true`)
  })
}

function checkNamedColumn(spec: TableSpec, option: string, name: string): void {
  const field = spec.fields.find((candidate) => candidate.name === name)
  if (!field) throw invalid(`the table has no column ${JSON.stringify(name)}`)
  if (field.type.kind !== 'BLOB') {
    throw invalid(`${JSON.stringify(name)} is ${formatType(field.type)}; a blob is declared as BLOB, BYTES or BINARY`)
  }
  if (option === EXTERNAL_FIELD && !descriptorNames(spec).includes(name)) {
    throw invalid(`${JSON.stringify(name)} is stored as descriptors, so name it in blob-descriptor-field too`)
  }
}

function checkExternalPath(path: string): void {
  try {
    if (parsePlace(path).kind !== 'http') return
  } catch (error) {
    if (!(error instanceof SourceError)) throw error
  }
  throw invalid('must be a local folder, s3://bucket/prefix or oss://bucket/prefix')
}

function descriptorNames({ options }: TableSpec): string[] {
  return namesIn(options[DESCRIPTOR_FIELDS[0]] ?? options[DESCRIPTOR_FIELDS[1]])
}

function namesIn(list: string | undefined): string[] {
  return (list ?? '').split(',').flatMap((name) => name.trim() || [])
}
