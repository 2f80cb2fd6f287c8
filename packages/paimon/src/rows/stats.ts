import type { DataType } from '../schema/types.ts'
import type { StatsMode } from '../schema/write-options.ts'
import { EMPTY_ROW, encodeRow } from './binary-row.ts'
import { type Datum, bufferOf, compareDatums } from './datum.ts'

/** What is known of one column. Null means unknown. */
export interface ColumnStats {
  min: Datum
  max: Datum
  nullCount: number | null
}

/** Column statistics as manifests hold them: a row of minimums and a row of maximums. */
export interface Stats {
  min: Uint8Array
  max: Uint8Array
  nullCounts: (number | null)[]
}

export const EMPTY_STATS: Stats = { min: EMPTY_ROW, max: EMPTY_ROW, nullCounts: [] }
export const UNKNOWN: ColumnStats = { min: null, max: null, nullCount: null }

export function encodeStats(types: readonly DataType[], columns: readonly ColumnStats[]): Stats {
  const bounds = (side: 'min' | 'max') => columns.map((column) => column[side])
  return {
    min: encodeRow(types, bounds('min')),
    max: encodeRow(types, bounds('max')),
    nullCounts: columns.map((column) => column.nullCount)
  }
}

export function statsOf(values: readonly Datum[]): ColumnStats & { nullCount: number } {
  const stats = { min: null as Datum, max: null as Datum, nullCount: 0 }
  for (const value of values) {
    if (value === null) stats.nullCount++
    if (value !== null && (stats.min === null || compareDatums(value, stats.min) < 0)) stats.min = value
    if (value !== null && (stats.max === null || compareDatums(value, stats.max) > 0)) stats.max = value
  }
  return stats
}

export function applyStatsMode(stats: ColumnStats, mode: StatsMode, type: DataType): ColumnStats {
  const countOnly = { ...UNKNOWN, nullCount: stats.nullCount }
  if (mode.kind === 'none') return UNKNOWN
  if (mode.kind === 'counts') return countOnly
  if (mode.kind !== 'truncate' || !(stats.min instanceof Uint8Array && stats.max instanceof Uint8Array)) return stats

  const units = type.kind === 'CHAR' || type.kind === 'VARCHAR' ? CODE_POINTS : BYTES
  const max = upperBound(units.split(stats.max), mode.length, units)
  if (max === undefined) return countOnly
  return { ...stats, min: units.join(units.split(stats.min).slice(0, mode.length)), max: units.join(max) }
}

interface Units {
  split(bytes: Uint8Array): number[]
  join(units: number[]): Uint8Array
  after(unit: number): number | undefined
}

const BYTES: Units = {
  split: (bytes) => Array.from(bytes),
  join: (units) => Uint8Array.from(units),
  after: (unit) => (unit < 0xff ? unit + 1 : undefined)
}

const CODE_POINTS: Units = {
  split: (bytes) => Array.from(bufferOf(bytes).toString(), (character) => character.codePointAt(0) ?? 0),
  join: (units) => Buffer.from(String.fromCodePoint(...units)),
  after(unit) {
    if (unit === 0xd7ff) return 0xe000 // Surrogates are not characters.
    return unit < 0x10ffff ? unit + 1 : undefined
  }
}

/** The shortest value of at most `length` units that is not below `value`, if there is one. */
function upperBound(value: number[], length: number, units: Units): number[] | undefined {
  if (value.length <= length) return value
  for (let last = length - 1; last >= 0; last--) {
    const raised = units.after(value[last])
    if (raised !== undefined) return [...value.slice(0, last), raised]
  }
  return undefined
}
