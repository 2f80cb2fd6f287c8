export * from './records.ts'
export * from '../errors.ts'
