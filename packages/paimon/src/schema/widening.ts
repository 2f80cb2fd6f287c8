import type { DataType } from './types.ts'

/** Narrowest first. */
export const INTEGERS = ['TINYINT', 'SMALLINT', 'INT', 'BIGINT']

/** Whether every value of one atomic type is, unchanged, a value of the other. */
export function widens(from: DataType, to: DataType): boolean {
  if (INTEGERS.includes(from.kind)) return INTEGERS.indexOf(to.kind) >= INTEGERS.indexOf(from.kind)
  if (from.kind === 'FLOAT' && to.kind === 'DOUBLE') return true
  if (from.kind !== to.kind) return false
  if (from.kind === 'DECIMAL' && to.kind === 'DECIMAL')
    return to.scale >= from.scale && to.precision - to.scale >= from.precision - from.scale
  if ('precision' in from && 'precision' in to) return to.precision >= from.precision
  return !('length' in from && 'length' in to) || to.length >= from.length
}
