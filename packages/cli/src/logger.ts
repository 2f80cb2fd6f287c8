import { type Logger, pino } from 'pino'
import pretty from 'pino-pretty'

/** JSON lines on standard error, or one readable line per event on a terminal. */
export function createLogger(): Logger {
  const options = {
    base: null,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level: string) => ({ level }) }
  }
  if (!process.stderr.isTTY) return pino(options, pino.destination({ dest: 2, sync: true }))
  return pino(
    options,
    pretty({
      destination: 2,
      sync: true,
      singleLine: true,
      messageFormat: '{if table}{table} {end}{msg}',
      ignore: 'table'
    })
  )
}
