export { ServerConfigError } from './access.ts'
export { type ReadServer, type ReadServerOptions, startReadServer } from './server.ts'
