import { pipeline } from 'node:stream/promises'
import { type Field, type Table, parseTableName, scan } from '@inlet/paimon'
import type { RecordBatch } from 'apache-arrow'
import { FORMATS } from '../output/formats.ts'
import { UsageError, parseArgument } from '../usage-error.ts'
import { findDefinition, withWarehouse } from '../warehouse.ts'

export interface ReadFlags {
  columns?: string
  format?: keyof typeof FORMATS
}

export async function readCommand(configFile: string, text: string, flags: ReadFlags): Promise<void> {
  const [tableName, ...suffixes] = text.split('$')
  const name = parseArgument(() => parseTableName(tableName))
  const isLakeOnly = suffixes[0] === 'lake'
  if (suffixes.length > Number(isLakeOnly))
    throw new UsageError(`the system table $${suffixes.at(-1)} is not supported yet`)

  await withWarehouse(configFile, async ({ config, catalog }) => {
    if (!isLakeOnly && findDefinition(config, name)) {
      throw new UsageError(
        `reading the lake together with the log is not supported yet. Read '${tableName}$lake', in single quotes`
      )
    }
    const table = await catalog.findTable(name)
    if (!table) throw new Error(`there is no table ${tableName} in ${config.warehouse}`)
    const fields = flags.columns === undefined ? table.schema.fields : chooseFields(table, flags.columns)
    const format = FORMATS[flags.format ?? (process.stdout.isTTY ? 'table' : 'ndjson')]

    await pipeline(format(fields, newestRows(table, fields)), process.stdout, { end: false }).catch(
      (error: NodeJS.ErrnoException) => {
        // The reader has seen enough, as `head` does.
        if (error.code !== 'EPIPE') throw error
      }
    )
  })
}

async function* newestRows(table: Table, fields: readonly Field[]): AsyncGenerator<RecordBatch> {
  const snapshot = await table.snapshots.latest()
  if (snapshot) yield* scan(table, snapshot, fields)
}

function chooseFields({ schema }: Table, list: string): Field[] {
  const names = list.split(',').map((name) => name.trim())
  return names.map((name, index) => {
    const field = schema.fields.find((candidate) => candidate.name === name)
    if (!field)
      throw new UsageError(
        `there is no column ${JSON.stringify(name)}. The columns are ${schema.fields.map((known) => known.name).join(', ')}`
      )
    if (names.indexOf(name) !== index) throw new UsageError(`--columns names ${JSON.stringify(name)} twice`)
    return field
  })
}
