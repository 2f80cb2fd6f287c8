// Manifests hold bare file names, so every engine must work out the same directory from a partition's values.
import { PaimonError } from '../errors.ts'
import { decodeRow } from '../rows/binary-row.ts'
import { type Datum, bufferOf, formatDate, formatDecimal } from '../rows/datum.ts'
import type { TableSpec } from '../schema/table-spec.ts'
import { type DataType, formatType } from '../schema/types.ts'

const DEFAULT_PARTITION = '__DEFAULT_PARTITION__'

/* oxlint-disable no-control-regex */
const ESCAPED = /[\x00-\x1f\x7f"#%'*/:=?\\{}[\]^]/g
/** Java's `Character.isWhitespace`, which leaves out the no-break spaces. */
const BLANK = /^[\t-\r\x1c-\x20\u1680\u2000-\u2006\u2008-\u200a\u2028\u2029\u205f\u3000]*$/
/* oxlint-enable no-control-regex */

export function columnIndexes(spec: TableSpec, names: readonly string[]): number[] {
  return names.map((name) => spec.fields.findIndex((field) => field.name === name))
}

export function partitionTypes(spec: TableSpec): DataType[] {
  return columnIndexes(spec, spec.partitionKeys).map((index) => spec.fields[index].type)
}

/** One `key=value` per partition key, escaped as Java does. */
export function partitionSegments(spec: TableSpec, partition: Uint8Array): string[] {
  const types = partitionTypes(spec)
  const isLegacy = spec.options['partition.legacy-name']?.toLowerCase() !== 'false'
  return decodeRow(types, partition).map((value, key) => {
    const text = value === null ? '' : partitionText(value, types[key], isLegacy)
    const shown = BLANK.test(text) ? (spec.options['partition.default-name'] ?? DEFAULT_PARTITION) : text
    return `${escape(spec.partitionKeys[key])}=${escape(shown)}`
  })
}

/** A bucket's directory inside the table. */
export function bucketDirectory(spec: TableSpec, partition: Uint8Array, bucket: number): string {
  const prefix = spec.options['data-file.path-directory']?.split('/').filter(Boolean) ?? []
  return [...prefix, ...partitionSegments(spec, partition), `bucket-${bucket}`].join('/')
}

function escape(text: string): string {
  return text.replace(ESCAPED, (character) => `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`)
}

function partitionText(value: NonNullable<Datum>, type: DataType, isLegacy: boolean): string {
  switch (type.kind) {
    case 'CHAR':
    case 'VARCHAR':
      return bufferOf(value as Uint8Array).toString()
    case 'DATE':
      return isLegacy ? String(value) : formatDate(Number(value))
    case 'DECIMAL':
      return formatDecimal(value as bigint, type.scale)
    case 'BOOLEAN':
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT':
      return String(value)
    default:
      throw new PaimonError('UNSUPPORTED', `a partition key of type ${formatType(type)} is not supported`)
  }
}
