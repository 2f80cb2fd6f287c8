export { PaimonError, type PaimonErrorCode, messageOf } from '../errors.ts'
export { ROW_KINDS, isKeyed, isRetraction, sequenceFields } from '../keyed/layout.ts'
export { makeColumn } from '../read/columns.ts'
export { arrowField, arrowSchema } from './arrow-types.ts'
export {
  type BlobColumn,
  ROW_ID_FIELD,
  blobColumns,
  inlineFields,
  tracksRows,
  withBlobColumns
} from './blob-columns.ts'
export type { TableName, TableSchema, TableSpec } from './table-spec.ts'
export { type DataType, type Field, MAX_LENGTH, formatType, isNested, quoteName, unitsPerMilli } from './types.ts'
export { OPTION_NAMES, isKnownOption } from './option-catalog.ts'
export { parseType } from './parse-type.ts'
export { parseDuration, parseSize } from './quantities.ts'
export { type SpecProblem, describeProblem } from './spec-checker.ts'
export { formatTableName, parseTableName } from './table-name.ts'
export { specProblems } from './write-options.ts'
