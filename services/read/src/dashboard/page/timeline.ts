import { type Child, html, svg } from './dom.ts'
import { NONE, clock, count, counted } from './format.ts'
import { note, numberCell, table, tag } from './parts.ts'
import type { Commit } from './wire.ts'

const OFFSETS_IN_LINE = 4

export function drawTimeline(commits: Commit[], now: number): Child[] {
  if (commits.length === 0) return [note('Nothing has been committed yet.')]
  const rows = commits.toReversed().map((commit) => {
    const { id, kind, time, watermark, progress, records, isReset } = commit
    const label = isReset ? `reset to epoch ${progress?.epoch}` : kind.toLowerCase()
    return html(
      'tr',
      {},
      html('th', { scope: 'row' }, String(id)),
      html('td', {}, label === 'append' ? label : tag(label, 'accent')),
      numberCell(clock(time, now)),
      numberCell(records ? `+${count(records)}` : NONE),
      numberCell(clock(watermark, now)),
      html('td', { class: 'code muted' }, progress ? offsetsOf(progress.offsets) : 'another writer')
    )
  })
  const titles = ['Id', 'Kind', '#Time', '#Records', '#Watermark', 'Next offsets']
  return [commits.length > 1 && strip(commits, now), table('Snapshots', titles, rows)]
}

function offsetsOf(offsets: number[]): Child {
  const text = offsets.map((offset, bucket) => `${bucket}:${offset}`).join(' ')
  if (offsets.length <= OFFSETS_IN_LINE) return text
  return html('details', { class: 'offsets' }, html('summary', {}, counted(offsets.length, 'bucket')), text)
}

/** A stem for each commit of records, as tall as they are many, and a ring under the line for any other kind. */
function strip(commits: Commit[], now: number): HTMLElement {
  const [start, end] = [commits[0].time, commits[commits.length - 1].time]
  const most = Math.max(1, ...commits.map(({ records }) => records ?? 0))
  const marks = commits.map(({ id, kind, time, records, isReset }) => {
    const x = `${((100 * (time - start)) / (end - start || 1)).toFixed(2)}%`
    const title = svg('title', {}, `Snapshot ${id}, ${kind.toLowerCase()}, at ${clock(time, now)}`)
    return kind === 'APPEND' && !isReset
      ? svg('line', { class: 'stem', x1: x, x2: x, y1: 26, y2: 23 - (22 * (records ?? 0)) / most }, title)
      : svg('circle', { cx: x, cy: 33, r: 3 }, title)
  })
  const label = `${counted(commits.length, 'snapshot')} from ${clock(start, now)} to ${clock(end, now)}`
  const base = svg('line', { x1: 0, x2: '100%', y1: 26.5, y2: 26.5 })
  return html('div', { class: 'strip' }, svg('svg', { role: 'img', 'aria-label': label }, base, ...marks))
}
