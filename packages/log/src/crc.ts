// An import would have Node scan the package's long loader for its exports, which costs more than loading it.
import { createRequire } from 'node:module'

export const { crc32, crc32c } = createRequire(import.meta.url)('@node-rs/crc32') as typeof import('@node-rs/crc32')
