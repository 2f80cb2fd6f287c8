// Charts start at zero, stretch to their box, and say their numbers in text too.
import { html, svg } from './dom.ts'
import { NONE, clock, count, duration, rate } from './format.ts'
import type { Point, Summary } from './wire.ts'

const SIDE = 100
const PEAK_HEIGHT = 90

export interface Series {
  title: string
  points: Point[]
  /** Whether a value holds from the point before it, as a rate does. */
  isStepped?: boolean
  current: number | null
  format: (value: number) => string
  whenEmpty: string
}

export function throughput({ throughput: points, committedAt, freshnessMs, lag }: Summary, now: number): Series {
  const last = points.at(-1)
  const isQuiet = committedAt !== null && now - committedAt > 2 * freshnessMs + 5000
  return {
    title: 'Throughput',
    points: last && isQuiet ? [...points, [now, 0]] : points,
    isStepped: true,
    current: isQuiet && lag !== null ? 0 : (last?.[1] ?? null),
    format: rate,
    whenEmpty: 'A rate takes two commits.'
  }
}

export function watermarkLag({ watermarkLag: points }: Summary): Series {
  const current = points.at(-1)?.[1] ?? null
  return {
    title: 'Watermark lag at commit',
    points,
    current,
    format: duration,
    whenEmpty: 'A trend takes two watermarks.'
  }
}

export function recordLag({ recordLag: points, lag }: Summary): Series {
  return { title: 'Records waiting', points, current: lag, format: count, whenEmpty: 'Measured while someone looks.' }
}

export function currentOf({ current, format }: Series): string {
  return current === null ? NONE : format(current)
}

export function sparkline(series: Series): Element {
  return series.points.length < 2 ? html('span', { class: 'plot empty' }) : plot(series)
}

export function chart(series: Series, now: number): HTMLElement {
  const { title, points, format, whenEmpty } = series
  const caption = html('figcaption', {}, html('span', {}, title), html('strong', {}, currentOf(series)))
  if (points.length < 2) return html('figure', { class: 'chart' }, caption, html('p', { class: 'note' }, whenEmpty))
  const ends = [points[0], points[points.length - 1]].map(([time]) => html('span', {}, clock(time, now)))
  return html(
    'figure',
    { class: 'chart' },
    caption,
    html('div', { class: 'axis' }, `peak ${format(peakOf(points))}`),
    plot(series, now),
    html('div', { class: 'axis' }, ...ends)
  )
}

/** A share of a whole, beside the number that it stands for. */
export function bar(value: number, whole: number): SVGElement {
  const width = value > 0 ? Math.max(1.5, (SIDE * value) / whole) : 0
  const attributes = { class: 'bar', viewBox: `0 0 ${SIDE} 1`, preserveAspectRatio: 'none', 'aria-hidden': 'true' }
  return svg('svg', attributes, svg('rect', { width, height: 1 }))
}

/** Given the time, each point also tells its value under the pointer. */
function plot({ title, points, isStepped, format }: Series, now?: number): SVGElement {
  const [start, end] = [points[0][0], points[points.length - 1][0]]
  const peak = peakOf(points)
  const xs = points.map(([time]) => ((SIDE * (time - start)) / (end - start || 1)).toFixed(2))
  const ys = points.map(([, value]) => (SIDE - (PEAK_HEIGHT * value) / (peak || 1)).toFixed(2))
  const steps = xs.slice(1).map((x, at) => (isStepped ? `V${ys[at + 1]}H${x}` : `L${x} ${ys[at + 1]}`))
  const line = `M0 ${ys[0]}${steps.join('')}`
  const targets = points.slice(1).map(([time, value], at) => {
    const box = { x: xs[at], width: Math.max(0, Number(xs[at + 1]) - Number(xs[at])), height: SIDE }
    return now !== undefined && svg('rect', box, svg('title', {}, `${format(value)} at ${clock(time, now)}`))
  })
  const label = `${title} over ${duration(end - start)}, with a peak of ${format(peak)}`
  return svg(
    'svg',
    { class: 'plot', viewBox: `0 0 ${SIDE} ${SIDE}`, preserveAspectRatio: 'none', role: 'img', 'aria-label': label },
    svg('path', { class: 'area', d: `${line}V${SIDE}H0z` }),
    svg('path', { class: 'line', d: line }),
    ...targets
  )
}

function peakOf(points: readonly Point[]): number {
  return Math.max(...points.map(([, value]) => value))
}
