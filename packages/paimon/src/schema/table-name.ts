import { PaimonError } from '../errors.ts'
import type { TableName } from './table-spec.ts'

/** The longest name that file systems give a directory. */
const MAX_SEGMENT_BYTES = 255

/** `$` starts a system table's name, and Java takes `:` for a URI scheme. The rest are path, glob or quote signs. */
const FORBIDDEN = /[./\\$:*?`\p{Cc}\p{Cs}]/u

export function parseTableName(text: string): TableName {
  const dot = text.indexOf('.')
  if (dot < 0) throw new PaimonError('INVALID', `the table name ${JSON.stringify(text)} must be database.table`)
  return checked({ database: text.slice(0, dot), table: text.slice(dot + 1) })
}

export function formatTableName(name: TableName): string {
  return `${name.database}.${name.table}`
}

/** The table's directory, relative to the warehouse. */
export function tableDirectory(name: TableName): string {
  const { database, table } = checked(name)
  return `${database}.db/${table}`
}

function checked(name: TableName): TableName {
  const fault =
    faultOf('database', name.database, '.db') ??
    faultOf('table', name.table, '') ??
    (name.database === 'sys' ? 'the database sys is reserved by Paimon' : undefined)
  if (fault === undefined) return name
  throw new PaimonError('INVALID', `the table name ${JSON.stringify(formatTableName(name))} is not allowed: ${fault}`)
}

function faultOf(part: string, text: string, suffix: string): string | undefined {
  if (text === '') return `its ${part} is empty`
  const sign = FORBIDDEN.exec(text)?.[0]
  if (sign !== undefined) return `its ${part} holds ${JSON.stringify(sign)}`
  if (text !== text.trim()) return `its ${part} starts or ends with a space`
  const room = MAX_SEGMENT_BYTES - suffix.length
  return Buffer.byteLength(text) > room ? `its ${part} is longer than ${room} bytes` : undefined
}
