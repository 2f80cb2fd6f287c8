export * from '../errors.ts'
export { readHeaders } from './headers.ts'
export { type OpenedPayload, openPayload, type PayloadLimits } from './open-payload.ts'
export type * from './records.ts'
