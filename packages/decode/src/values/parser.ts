import type { EpochUnit } from '../decoder.ts'
import type { Memory } from '../memory.ts'

/** What a record's own schema says that a value means. */
export type LogicalType =
  { kind: 'decimal'; scale: number | undefined } | { kind: 'date' } | { kind: 'time' | 'timestamp'; unit: EpochUnit }

/**
 * Appends the value that a range of bytes spells to its builder. When it cannot, it appends nothing and returns what
 * it expected, in words that follow "expected".
 */
export type Parser = (source: Memory, start: number, end: number, logical?: LogicalType) => string | undefined
