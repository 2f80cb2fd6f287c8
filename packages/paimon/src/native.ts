// An import would have Node scan these packages' long loaders for their exports, in each thread. That costs more than
// loading them.
import { createRequire } from 'node:module'

const require = createRequire(import.meta.url)

export const { crc32, crc32c } = require('@node-rs/crc32') as typeof import('@node-rs/crc32')
export const zstd = () => require('@toondepauw/node-zstd') as typeof import('@toondepauw/node-zstd')
export const snappy = () => require('snappy') as typeof import('snappy')
export const lz4 = () => require('lz4-napi') as typeof import('lz4-napi')
