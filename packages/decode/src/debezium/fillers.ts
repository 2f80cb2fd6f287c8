// Where Postgres logs only the key of a deleted row, Debezium fills the NOT NULL columns with their defaults or with
// zeros. A delete that takes its key or sequence value from such a filler would miss its row without a sign.
import type { DataType } from '@inlet/paimon/schema'
import type { PathColumn } from '../paths.ts'
import { isText } from '../values/create-parser.ts'

export const POSTGRES = 'postgresql'

/** Those of `needed` whose last value looks like a filler. `others` are all the columns outside the primary key. */
export function likelyFillers(needed: PathColumn[], others: PathColumn[], isPostgres: () => boolean): PathColumn[] {
  // Defaults can make the other columns look real, but hardly a row is from the very start of 1970.
  return needed.filter(
    (column) => endsBlank(column) && (others.every(endsBlank) || (isMoment(column.builder.type) && isPostgres()))
  )
}

/** Unlike the number 0, an empty text or the start of 1970 is seldom part of a real key. */
export function hasUnlikelyZero(type: DataType): boolean {
  return isText(type) || isMoment(type)
}

function isMoment({ kind }: DataType): boolean {
  return kind === 'DATE' || kind === 'TIMESTAMP' || kind === 'TIMESTAMP_LTZ'
}

function endsBlank({ builder }: PathColumn): boolean {
  return builder.endsAbsent || !/[^\0]/.test(builder.identity(builder.length - 1))
}
