export { createDecoder } from './create-decoder.ts'
export type * from './decoder.ts'
