import { judges } from '../judges/index.ts'

/** Each judge, with the tool that it needs. */
export const READERS = [
  [judges.pypaimon, 'python'],
  [judges.java2, 'java-paimon'],
  [judges.java14, 'java-paimon']
] as const

/** Debezium's events, without their schemas. */
export const create = (after: object) => ({ op: 'c', before: null, after })
export const update = (before: object | null, after: object) => ({ op: 'u', before, after })
export const remove = (before: object) => ({ op: 'd', before, after: null })

/** Rows as sorted text, without the system columns, for comparing when the order is free. */
export const canonical = (rows: object[]): string[] =>
  rows
    .map((row) => Object.entries(row).filter(([name]) => !name.startsWith('_')))
    .map((entries) => JSON.stringify(entries.sort(([left], [right]) => (left < right ? -1 : 1))))
    .sort()
