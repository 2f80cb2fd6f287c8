/** A column whose dictionary outgrows this is written without one. Its indexes then fit 16 bits. */
export const DICTIONARY_BYTES = 128 * 1024
export const TABLE_BITS = 16
/** A column that has hardly repeated by this value would cost time with a dictionary, and save nothing. */
const TRIAL_VALUES = 1024

export interface Bounds {
  min: Uint8Array
  max: Uint8Array
  isExact: boolean
}

/** The values of one leaf that are not null. */
export interface Values {
  readonly count: number
  /** In the plain encoding. */
  readonly byteLength: number
  plain(start: number, end: number): Uint8Array
  /** For at least one value. Undefined when no bounds would be safe to prune by. */
  bounds(): Bounds | undefined
  /** The distinct values, and each value's index among them. Undefined when that would not pay. */
  dictionary(): { distinct: Values; indexes: Uint16Array } | undefined
}

const table = new Uint16Array(1 << TABLE_BITS)

/** An empty hash table, whose slots hold an index plus one. */
export const emptyTable = (): Uint16Array => table.fill(0)

/** Whether to give a dictionary up, once `seen` of `count` values have shown `distinct` ones. */
export function isNearUnique(distinct: number, seen: number, count: number): boolean {
  return seen >= Math.min(TRIAL_VALUES, count) && distinct > 0.95 * seen
}
