import { createRequire } from 'node:module'
import { type Logger, pino } from 'pino'
import { terminal } from './terminal.ts'
import { UsageError } from './usage-error.ts'

const LEVELS = ['info', 'debug', 'warn', 'error', 'silent']

/** JSON lines on standard error, or one readable line per event on a terminal. */
export function createLogger(): Logger {
  const options = {
    base: null,
    level: setting('INLET_LOG_LEVEL', LEVELS) ?? 'info',
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level: string) => ({ level }) }
  }
  const format = setting('INLET_LOG_FORMAT', ['json', 'text']) ?? (process.stderr.isTTY ? 'text' : 'json')
  if (format === 'json' && !process.stderr.isTTY) return pino(options, pino.destination({ dest: 2, sync: true }))
  const render = format === 'json' ? (line: string) => line : textFormat()
  return pino(options, { write: (line) => terminal.write(render(line)) })
}

function setting(variable: string, choices: readonly string[]): string | undefined {
  const value = process.env[variable]?.toLowerCase() || undefined
  if (value === undefined || choices.includes(value)) return value
  throw new UsageError(`${variable} must be one of ${choices.join(', ')}`)
}

function textFormat(): (line: string) => string {
  // Loaded only for a terminal.
  const { prettyFactory } = createRequire(import.meta.url)('pino-pretty') as typeof import('pino-pretty')
  return prettyFactory({
    colorize: process.stderr.isTTY === true && process.stderr.hasColors(),
    translateTime: 'SYS:HH:MM:ss',
    hideObject: true,
    messageFormat({ level: _level, time: _time, table, msg, ...fields }, _key, _label, { colors }) {
      const message = String(msg)
      const pairs = Object.entries(fields).map(([key, value]) => `${key}=${plain(value)}`)
      const parts = [
        table === undefined ? '' : colors.bold(plain(table)),
        // Messages quote records, whose control characters a terminal would obey.
        message.replace(/(?!\n)\p{Cc}/gu, escape),
        pairs.length > 0 ? colors.dim(pairs.join(' ')) : ''
      ]
      return colors.reset(parts.filter(Boolean).join(' '))
    }
  })
}

const escape = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`

function plain(value: unknown): string {
  const text = typeof value === 'string' && /^[^\s"]+$/.test(value) ? value : JSON.stringify(value)
  return text.replace(/\p{Cc}/gu, escape)
}
