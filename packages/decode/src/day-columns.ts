import { formatType, unitsPerMilli } from '@inlet/paimon/schema'
import { FixedBuilder } from './columns/atomic-builders.ts'
import type { Builder } from './columns/builder.ts'
import type { ColumnSpec } from './decoder.ts'
import { Memory } from './memory.ts'
import { mismatch, notNull } from './rejection.ts'
import { MAX_DAY, MIN_DAY, SECONDS_PER_DAY, writeDate } from './values/calendar.ts'
import { createTextParser, isText } from './values/create-parser.ts'
import { IN_YEARS } from './values/times.ts'

export const RECORD_TIME = '__timestamp'
const MILLIS_PER_DAY = 1000 * SECONDS_PER_DAY
const DATE_LENGTH = 'YYYY-MM-DD'.length

/** Appends the day of the row's source column, which has been filled already, or of the record's timestamp. */
export type DayColumn = (timestamp: number) => void

/** The `date(column)` columns, each after the one that it reads. */
export function createDayColumns(columns: ColumnSpec[], builders: Builder[]): DayColumn[] {
  const created = new Map<number, DayColumn>()

  const create = (index: number, waiting: number[]): void => {
    const { field, from } = columns[index]
    if (from.kind !== 'date' || created.has(index)) return
    if (waiting.includes(index)) throw new TypeError(`Column ${field.name} takes its date from itself`)

    let source: Builder | undefined
    if (from.column !== RECORD_TIME) {
      const sourceIndex = columns.findIndex((column) => column.field.name === from.column)
      if (sourceIndex < 0)
        throw new TypeError(`Column ${field.name} takes its date from ${from.column}, which is no column`)
      create(sourceIndex, [...waiting, index])
      source = builders[sourceIndex]
    }
    created.set(index, dayColumn(field.name, `date(${from.column})`, builders[index], source))
  }

  columns.forEach((_, index) => create(index, []))
  return [...created.values()]
}

function dayColumn(name: string, origin: string, builder: Builder, source: Builder | undefined): DayColumn {
  const dayOf = source ? dayReader(name, source) : (timestamp: number) => Math.floor(timestamp / MILLIS_PER_DAY)
  const append = dayWriter(name, builder)

  return (timestamp) => {
    if (source?.endsAbsent) {
      if (!builder.appendAbsent()) throw notNull('null').inColumn(name, origin)
      return
    }
    const day = dayOf(timestamp)
    if (!(day >= MIN_DAY && day <= MAX_DAY)) throw mismatch(IN_YEARS, String(timestamp)).inColumn(name, origin)
    append(day)
  }
}

function dayReader(name: string, source: Builder): () => number {
  const { type } = source
  if (source instanceof FixedBuilder) {
    if (type.kind === 'DATE') return () => source.lastQuotient(1)
    if (type.kind === 'TIMESTAMP' || type.kind === 'TIMESTAMP_LTZ') {
      const unitsPerDay = MILLIS_PER_DAY * unitsPerMilli(type.precision)
      return () => source.lastQuotient(unitsPerDay)
    }
  }
  throw new TypeError(`Column ${name} takes its date from a ${formatType(type)}; it needs a DATE or a timestamp`)
}

function dayWriter(name: string, builder: Builder): (day: number) => void {
  const { type } = builder
  if (builder instanceof FixedBuilder && type.kind === 'DATE') return (day) => builder.appendInteger(day)
  if (!isText(type) || ('length' in type && type.length < DATE_LENGTH)) {
    throw new TypeError(`Column ${name} is ${formatType(type)}; a date needs DATE or text of ${DATE_LENGTH} characters`)
  }
  const text = new Memory()
  const parse = createTextParser(builder, undefined)
  return (day) => {
    writeDate(text.bytes, day)
    parse(text, 0, DATE_LENGTH)
  }
}
