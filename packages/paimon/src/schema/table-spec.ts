import type { Field } from './types.ts'

export interface TableName {
  database: string
  table: string
}

/** What a table is asked to be. */
export interface TableSpec {
  fields: Field[]
  partitionKeys: string[]
  primaryKeys: string[]
  /** Under Paimon's own names. */
  options: Record<string, string>
}

/** One stored version of a table's schema. */
export interface TableSchema extends TableSpec {
  id: number
  highestFieldId: number
  comment?: string
}
