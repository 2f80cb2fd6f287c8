export { createDecoder } from './create-decoder.ts'
export type * from './decoder.ts'
export { millisReader, systemColumns } from './system-columns.ts'
export { RegistryError, type SchemaRegistry, createSchemaRegistry } from './registry.ts'
