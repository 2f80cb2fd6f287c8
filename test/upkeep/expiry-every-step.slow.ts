import { sweep } from './expiry-support.ts'

sweep.stride = 1
await import('./expiry.test.ts')
await import('./orphans.test.ts')
