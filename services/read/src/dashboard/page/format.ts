export const NONE = '–'

const WHOLE = new Intl.NumberFormat('en-US', { maximumFractionDigits: 0 })
const SHORT = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 })
const TIME_UNITS = Object.entries({ y: 31_557_600_000, d: 86_400_000, h: 3_600_000, min: 60_000, s: 1000 })
const SIZE_UNITS = Object.entries({ TiB: 2 ** 40, GiB: 2 ** 30, MiB: 2 ** 20, KiB: 2 ** 10 })

export function count(value: number | null): string {
  return value === null ? NONE : WHOLE.format(value)
}

export function counted(value: number, noun: string): string {
  return `${count(value)} ${noun}${value === 1 ? '' : 's'}`
}

export function rate(perSecond: number): string {
  return `${perSecond > 0 && perSecond < 0.01 ? '<0.01' : SHORT.format(perSecond)}/s`
}

export function duration(millis: number): string {
  return millis > 0 ? scaled(millis, TIME_UNITS, 'ms') : '0 s'
}

export function ago(time: number | null, now: number): string {
  if (time === null) return NONE
  if (Math.abs(now - time) < 1000) return 'just now'
  const span = duration(1000 * Math.round(Math.abs(now - time) / 1000))
  return time > now ? `in ${span}` : `${span} ago`
}

export function bytes(size: number): string {
  return scaled(size, SIZE_UNITS, 'B')
}

/** In UTC, as the command line and the rows give times. The day is left out when it is that of `now`. */
export function clock(time: number | null, now: number): string {
  if (time === null) return NONE
  const date = new Date(time)
  // Flink ends a bounded job with the greatest watermark that there is.
  if (Number.isNaN(date.getTime())) return time > 0 ? 'end of time' : NONE
  const [day, hour] = date.toISOString().split(/[T.]/)
  return new Date(now).toISOString().startsWith(day) ? hour : `${day} ${hour}`
}

function scaled(value: number, units: [string, number][], least: string): string {
  const [unit, size] = units.find(([, each]) => value >= each) ?? [least, 1]
  return `${Number((value / size).toFixed(size > 1 && value < 10 * size ? 1 : 0))} ${unit}`
}
