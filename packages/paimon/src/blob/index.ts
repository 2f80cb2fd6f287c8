export { type BlobAccess, type BlobLimits, type BlobStores, DEFAULT_BLOB_LIMITS } from './access.ts'
export { type BlobDescriptor, parseDescriptor, serializeDescriptor, startsAsDescriptor } from './descriptor.ts'
export { BlobError, type BlobErrorCode } from './errors.ts'
export { type Blob, type BlobReader, openBlobs } from './reader.ts'
