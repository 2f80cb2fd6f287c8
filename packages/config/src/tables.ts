import {
  type Field,
  PaimonError,
  type SpecProblem,
  type TableName,
  blobColumns,
  describeProblem,
  parseTableName,
  specProblems,
  withBlobColumns
} from '@inlet/paimon/schema'
import { readBlobs } from './blobs.ts'
import { type Column, SYSTEM_FIELDS, readColumns, unlistedColumn } from './columns.ts'
import type { TableDefinition } from './definitions.ts'
import type { Entry } from './entry.ts'
import { type Surroundings, readSource } from './source.ts'
import { type TableOptions, readTableOptions } from './table-options.ts'
import { choice, text } from './values.ts'
import { readWatermark } from './watermark.ts'

const ERRORS_SUFFIX = '_errors'
const NO_KEY_WITH_BLOBS =
  'a blob column needs row tracking, which Paimon allows only without a primary key; remove the key, or use BYTES'

export function readTables(entry: Entry, surroundings: Surroundings): TableDefinition[] {
  const members = entry.members() ?? new Map<string, Entry>()
  checkClashes(members)
  return [...members].flatMap(([key, member]) => {
    const name = readName(key, member)
    const table = readTable(member, surroundings)
    if (!name || !table) return []
    if (table.columns.length > 0) return [{ name, ...table }]
    const withFields = (fields: readonly Field[]) => ({
      name,
      ...(surroundings.later(() => readTable(member, surroundings, fields)) ?? table)
    })
    return [{ name, ...table, withFields }]
  })
}

function readName(key: string, entry: Entry): TableName | undefined {
  try {
    const name = parseTableName(key)
    // Its errors table needs a legal name too, and that one is longer.
    parseTableName(key + ERRORS_SUFFIX)
    return name
  } catch (error) {
    if (error instanceof PaimonError) return entry.report(error.message)
    throw error
  }
}

/** Some file systems and catalogs take names that differ only by case, or by Unicode form, for one. */
function checkClashes(members: Map<string, Entry>): void {
  const fold = (name: string) => name.normalize().toLowerCase()
  const firsts = new Map([...members.keys()].toReversed().map((name) => [fold(name), name]))
  for (const [name, entry] of members) {
    const folded = fold(name)
    const twin = firsts.get(folded)
    if (twin !== name) entry.report(`the name differs only by case from ${twin}`)
    const owner = folded.endsWith(ERRORS_SUFFIX) && firsts.get(folded.slice(0, -ERRORS_SUFFIX.length))
    if (owner) entry.report(`the name is taken by the table that holds the bad records of ${owner}`)
  }
}

/** `taken` stands in for `columns` that are left out. Until it is given, nothing is checked against the columns. */
function readTable(
  entry: Entry,
  surroundings: Surroundings,
  taken?: readonly Field[]
): Omit<TableDefinition, 'name'> | undefined {
  const block = entry.block([
    'source',
    'columns',
    'partitioned-by',
    'primary-key',
    'watermark',
    'blobs',
    'on-error',
    'unknown-fields',
    'options'
  ])
  const sourceEntry = block.require('source')
  const source = sourceEntry && readSource(sourceEntry, surroundings)
  const columnsEntry = source?.format.endsWith('avro') ? block.get('columns') : block.require('columns')
  const [partitionKeys, primaryKeys] = [readNames(block.get('partitioned-by')), readNames(block.get('primary-key'))]
  const hasKey = primaryKeys.length > 0
  if (source?.format.startsWith('debezium') && !hasKey) {
    sourceEntry?.report(`${source.format} holds updates and deletes, so the table needs a primary-key`)
  }
  const options = readTableOptions(block.get('options'), surroundings.directory, hasKey ? 'keyed' : 'append')
  // A change that is set aside leaves its row stale, and nothing in the table says so.
  const onError = block.get('on-error')?.read(choice(['dead-letter', 'fail'])) ?? (hasKey ? 'fail' : 'dead-letter')
  const unknownFields =
    block.get('unknown-fields')?.read(choice(['ignore', 'error', 'add'])) ?? (columnsEntry ? 'ignore' : 'add')

  const isOpen = !columnsEntry && !taken && source?.format.endsWith('avro') === true
  const columns = columnsEntry
    ? readColumns(columnsEntry, source?.format ?? 'json')
    : (taken ?? []).map((field) => unlistedColumn(field, entry))
  if (columns.length === 0 && !isOpen) return undefined
  const { watermark, options: watermarkOptions } = readWatermark(block.get('watermark'), isOpen ? undefined : columns)
  const fields = columns.map(({ definition: { field } }) =>
    primaryKeys.some(([name]) => name === field.name) ? { ...field, type: { ...field.type, nullable: false } } : field
  )
  const spec = withBlobColumns({
    fields: [...fields, ...SYSTEM_FIELDS],
    partitionKeys: partitionKeys.map(([name]) => name),
    primaryKeys: primaryKeys.map(([name]) => name),
    options: { ...Object.fromEntries(options.stored), ...watermarkOptions }
  })
  const blobFields = blobColumns(spec)
  for (const [name, item] of primaryKeys) {
    if (SYSTEM_FIELDS.some((field) => field.name === name)) item.report('a system column cannot be part of the key')
  }
  if (hasKey && blobFields.length > 0) block.get('primary-key')?.report(NO_KEY_WITH_BLOBS)
  else {
    const keys = { partitionKeys: new Map(partitionKeys), primaryKeys: new Map(primaryKeys) }
    const problems = specProblems(spec).filter(({ reason }) => !isOpen || !reason.includes('has no column'))
    reportSpecProblems(problems, { table: entry, columns, options, ...keys })
  }
  if (blobFields.length === 0 && !isOpen) block.get('blobs')?.report('the table has no BLOB column')

  const { enabled, freshnessMs, upkeep } = options
  const blobs = readBlobs(block.get('blobs'), spec, options, surroundings)
  const definitions = columns.map(({ definition }, index) => ({
    ...definition,
    field: spec.fields[index],
    ...(blobFields.some((blob) => blob.index === index && blob.mode === 'descriptor') && { onlyDescriptors: true })
  }))
  return (
    source && {
      enabled,
      source,
      columns: definitions,
      spec,
      watermark,
      blobs,
      freshnessMs,
      upkeep,
      onError,
      unknownFields
    }
  )
}

function readNames(entry: Entry | undefined): [string, Entry][] {
  return (entry?.items() ?? []).flatMap((item): [string, Entry][] => {
    const name = item.read(text)
    return name === undefined ? [] : [[name, item]]
  })
}

interface Places {
  table: Entry
  columns: Column[]
  partitionKeys: Map<string, Entry>
  primaryKeys: Map<string, Entry>
  options: TableOptions
}

/** Puts what Paimon's rules have against the spec on the lines that it came from. */
function reportSpecProblems(
  problems: SpecProblem[],
  { table, columns, partitionKeys, primaryKeys, options }: Places
): void {
  const places = {
    column: new Map(columns.map(({ definition, entry }) => [definition.field.name, entry])),
    'partition key': partitionKeys,
    'primary key': primaryKeys,
    option: options.entries
  }
  for (const problem of problems) {
    // A clash with a system column has been reported in better words.
    if (['column', 'primary key'].includes(problem.part) && SYSTEM_FIELDS.some(({ name }) => name === problem.name))
      continue
    const place = places[problem.part].get(problem.name)
    if (place) place.report(problem.reason)
    else table.report(describeProblem(problem))
  }
}
