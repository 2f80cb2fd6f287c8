export * from '../errors.ts'
export { readHeaders } from './headers.ts'
export type * from './records.ts'
