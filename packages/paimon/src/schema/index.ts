export { PaimonError, messageOf } from '../errors.ts'
export { arrowField, arrowSchema } from './arrow-types.ts'
export type { TableName, TableSchema, TableSpec } from './table-spec.ts'
export { type DataType, type Field, MAX_LENGTH, formatType, isNested, unitsPerMilli } from './types.ts'
