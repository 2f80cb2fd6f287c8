import { type Field, formatType, quoteName } from '@inlet/paimon/schema'
import { type Column, timeField } from './columns.ts'
import type { WatermarkDefinition } from './definitions.ts'
import type { Entry } from './entry.ts'
import { duration, text } from './values.ts'

const DEFAULTS: WatermarkDefinition = { column: '__timestamp', delayMs: 0, idleTimeoutMs: 60_000, maxAheadMs: 600_000 }

const INTERVAL_UNITS = Object.entries({ DAY: 86_400_000, HOUR: 3_600_000, MINUTE: 60_000, SECOND: 1000 })

/** Without `columns`, which are then yet to come, the column is not checked. */
export function readWatermark(
  entry: Entry | undefined,
  columns: Column[] | undefined
): { watermark: WatermarkDefinition; options: Record<string, string> } {
  if (entry === undefined) return { watermark: { ...DEFAULTS }, options: {} }
  const block = entry.block(['column', 'delay', 'idle-timeout', 'max-ahead'])
  const watermark = {
    column: block.get('column')?.read(text) ?? DEFAULTS.column,
    delayMs: block.get('delay')?.read(duration('0', '99d')) ?? DEFAULTS.delayMs,
    idleTimeoutMs: block.get('idle-timeout')?.read(duration('0', '36500d')) ?? DEFAULTS.idleTimeoutMs,
    maxAheadMs: block.get('max-ahead')?.read(duration('0', '36500d')) ?? DEFAULTS.maxAheadMs
  }
  const field =
    columns && timeField(watermark.column, columns, ['TIMESTAMP', 'TIMESTAMP_LTZ'], block.get('column') ?? entry)
  return { watermark, options: field ? flinkOptions(field, watermark.delayMs) : {} }
}

function flinkOptions({ name, type }: Field, delayMs: number): Record<string, string> {
  // Flink refuses to open a table whose watermark is on a column finer than milliseconds. It does not look under
  // `fluss.`, which is where Fluss keeps these keys.
  const prefix = `${'precision' in type && type.precision > 3 ? 'fluss.' : ''}schema.watermark.0`
  return {
    [`${prefix}.rowtime`]: name,
    [`${prefix}.strategy.expr`]: quoteName(name) + (delayMs === 0 ? '' : ` - INTERVAL ${interval(delayMs)}`),
    [`${prefix}.strategy.data-type`]: formatType(type)
  }
}

/** The leading number of a SQL interval has at most two digits. */
function interval(millis: number): string {
  const whole = INTERVAL_UNITS.find(([, length]) => millis % length === 0 && millis / length < 100)
  if (whole) return `'${millis / whole[1]}' ${whole[0]}`
  if (millis < 100_000) return `'${(millis / 1000).toFixed(3)}' SECOND`
  const clock = new Date(millis).toISOString().slice(11, 23)
  return `'${Math.floor(millis / 86_400_000)} ${clock}' DAY TO SECOND`
}
