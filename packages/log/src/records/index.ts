export * from '../errors.ts'
export { readHeaders } from './headers.ts'
export { openPayload } from './open-payload.ts'
export type * from './records.ts'
