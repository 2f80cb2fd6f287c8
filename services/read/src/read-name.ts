import { type TableName, parseTableName } from '@inlet/paimon'
import { SYSTEM_TABLES } from '@inlet/paimon/query'
import { ReadError, parseInput } from './errors.ts'

/** `db.table`, then perhaps `$lake`, then perhaps a system table. */
export interface ReadName {
  table: TableName
  isLakeOnly: boolean
  system?: string
}

export function parseReadName(text: string): ReadName {
  const [base, ...suffixes] = text.split('$')
  const table = parsePlainName(base)
  const isLakeOnly = suffixes[0] === 'lake'
  const rest = suffixes.slice(Number(isLakeOnly))
  if (rest.length === 0) return { table, isLakeOnly }

  const system = SYSTEM_TABLES.find((name) => name === rest.join('$'))
  if (system) return { table, isLakeOnly: true, system }
  const known = SYSTEM_TABLES.map((name) => `$${name}`).join(', ')
  throw new ReadError(
    'INVALID_NAME',
    `there is no system table ${JSON.stringify(`$${rest.join('$')}`)}. They are ${known}`
  )
}

export function parsePlainName(text: string): TableName {
  return parseInput('INVALID_NAME', () => parseTableName(text))
}
