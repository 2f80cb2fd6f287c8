export { type TableStatus, tableStatus } from './status.ts'
export { type Verification, type VerifyProgress, verifyTable } from './verify.ts'
