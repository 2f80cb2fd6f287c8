export { SYSTEM_FIELDS } from './columns.ts'
export { ConfigError } from './config-error.ts'
export type * from './definitions.ts'
export { loadConfig } from './load-config.ts'
