export type * from './decoder.ts'
