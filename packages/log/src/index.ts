export * from './errors.ts'
export type * from './log.ts'
export type { Payload, Position } from './records/records.ts'
export { type FileLogOptions, openFileLog } from './files/file-log.ts'
