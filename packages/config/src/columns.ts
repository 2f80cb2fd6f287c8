import { type DataType, type Field, isNested, parseType } from '@inlet/paimon/schema'
import { closest } from 'fastest-levenshtein'
import { columnSource } from './column-source.ts'
import type { ColumnDefinition, SourceDefinition } from './definitions.ts'
import type { Entry } from './entry.ts'
import { choice, parsedBy } from './values.ts'

/** The last three columns of every tiered table. As in Fluss, they are nullable and always filled. */
export const SYSTEM_FIELDS: readonly Field[] = [
  { id: -1, name: '__bucket', type: parseType('INT') },
  { id: -1, name: '__offset', type: parseType('BIGINT') },
  { id: -1, name: '__timestamp', type: parseType('TIMESTAMP(3) WITH LOCAL TIME ZONE') }
]

/** In any letter case. */
export const RESERVED_NAMES: readonly string[] = [
  ...SYSTEM_FIELDS.map(({ name }) => name),
  '_change_type',
  '_log_offset',
  '_commit_timestamp'
]

/** Stands in for a type that could not be read. It is legal as any kind of key, so it causes no further problem. */
const UNREAD_TYPE = parseType('BIGINT')

export interface Column {
  definition: ColumnDefinition
  entry: Entry
  fromEntry?: Entry
}

export function readColumns(entry: Entry, format: SourceDefinition['format']): Column[] {
  const members = entry.members()
  if (members?.size === 0) entry.report('needs at least one column')
  const columns = [...(members ?? [])].map(([name, member]) => readColumn(name, member, format))
  for (const column of columns) checkDate(column, columns)
  return columns
}

/** A column that the file does not list, and that reads the key of its own name. Its problems are put on `entry`. */
export function unlistedColumn(field: Field, entry: Entry): Column {
  return { definition: { field, from: { kind: 'path', path: [field.name] } }, entry }
}

/** The field that a `date()` or a watermark names. Undefined when it has a problem, here or of its own. */
export function timeField(name: string, columns: Column[], kinds: DataType['kind'][], at: Entry): Field | undefined {
  const fields = [...columns.map(({ definition }) => definition.field), ...SYSTEM_FIELDS]
  const field = fields.find((candidate) => candidate.name === name)
  if (field === undefined) {
    const names = fields.filter(({ type }) => kinds.includes(type.kind)).map((candidate) => candidate.name)
    return at.report(`the table has no column ${JSON.stringify(name)}; did you mean ${closest(name, names)}?`)
  }
  if (field.type === UNREAD_TYPE) return undefined
  if (kinds.includes(field.type.kind)) return field
  return at.report(`${JSON.stringify(name)} is not a ${kinds.includes('DATE') ? 'DATE or ' : ''}timestamp column`)
}

function readColumn(name: string, entry: Entry, format: SourceDefinition['format']): Column {
  if (RESERVED_NAMES.includes(name.toLowerCase())) {
    entry.report('the name is reserved for a system column; use another, with from to read this key')
  }
  const block = entry.isMapping ? entry.block(['type', 'from', 'unit']) : undefined
  const type = (block ? block.require('type') : entry)?.read(parsedBy(parseType)) ?? UNREAD_TYPE

  const fromEntry = block?.get('from')
  const ownKey: ColumnDefinition['from'] = { kind: 'path', path: [name] }
  const from = fromEntry ? fromEntry.read(columnSource) : ownKey
  if (format === 'raw' && from?.kind === 'path') {
    entry.report('with the raw format, a column needs a from of $key, $value, $header.<name> or date(column)')
  }
  if (from && ['key', 'value', 'header'].includes(from.kind) && isNested(type)) {
    fromEntry?.report(`a key, value or header is not parsed as JSON, so its type cannot be ${type.kind}; use STRING`)
  }

  const unitEntry = block?.get('unit')
  const unit = unitEntry?.read(choice(['s', 'ms', 'us', 'ns']))
  if (from?.kind === 'date') unitEntry?.report('belongs on the column that date() names')
  else if (type !== UNREAD_TYPE && !holdsTime(type)) unitEntry?.report('is only for a type that holds a time')

  const definition = { field: { id: -1, name, type }, from: from ?? ownKey, ...(unit && { unit }) }
  return { definition, entry, fromEntry }
}

function holdsTime(type: DataType): boolean {
  switch (type.kind) {
    case 'ARRAY':
      return holdsTime(type.element)
    case 'MAP':
      return holdsTime(type.key) || holdsTime(type.value)
    case 'ROW':
      return type.fields.some((field) => holdsTime(field.type))
    default:
      return ['DATE', 'TIME', 'TIMESTAMP', 'TIMESTAMP_LTZ'].includes(type.kind)
  }
}

function checkDate({ definition: { field, from }, fromEntry }: Column, columns: Column[]): void {
  if (from.kind !== 'date' || fromEntry === undefined) return
  const { type } = field
  const fitsDate = (type.kind === 'CHAR' || type.kind === 'VARCHAR') && type.length >= 'yyyy-mm-dd'.length
  if (type !== UNREAD_TYPE && type.kind !== 'DATE' && !fitsDate) {
    fromEntry.report('date() fills a DATE column, or a text column of at least 10 characters')
  }
  if (columns.some(({ definition }) => definition.field.name === from.column && definition.from.kind === 'date')) {
    fromEntry.report(`${JSON.stringify(from.column)} is itself filled by date()`)
  } else {
    timeField(from.column, columns, ['DATE', 'TIMESTAMP', 'TIMESTAMP_LTZ'], fromEntry)
  }
}
