// The parts of a table's page that are drawn anew from each answer.
import { bar, chart, recordLag, throughput, watermarkLag } from './charts.ts'
import { type Child, html } from './dom.ts'
import { NONE, ago, bytes, clock, count, counted, duration } from './format.ts'
import { badge, cause, checked } from './health.ts'
import { note, numberCell, panel, table, tag, whenRead } from './parts.ts'
import { drawTimeline } from './timeline.ts'
import type { Detail, FileSizes, Layout, Summary } from './wire.ts'

export function drawState(name: string, { summary, now }: Detail): Child[] {
  const headline = html(
    'div',
    { class: 'headline' },
    html('h1', {}, name, summary && badge(summary.health), summary && checked(summary, now)),
    html('p', {}, summary ? summary.source && `From ${summary.source}` : 'This config does not tier it.')
  )
  if (!summary) return [headline]
  const charts = [throughput(summary, now), recordLag(summary), watermarkLag(summary)].map((each) => chart(each, now))
  return [
    headline,
    html('div', {}, cause(summary)),
    html('div', { class: 'panel' }, figures(summary, now), html('div', { class: 'charts' }, ...charts))
  ]
}

export function drawProgress({ summary, stored, now }: Detail): Child[] {
  return [
    summary && panel('buckets', 'Log buckets', null, buckets(summary, now)),
    panel('snapshots', 'Snapshots', 'Newest first', ...whenRead(stored, ({ commits }) => drawTimeline(commits, now)))
  ]
}

export function drawLayout({ stored, files }: Detail): Child[] {
  return [
    panel('schema', 'Schema', null, ...whenRead(stored, ({ layout }) => schema(layout))),
    panel('files', 'File sizes', files && 'value' in files && totals(files.value), ...whenRead(files, histogram))
  ]
}

function figures(summary: Summary, now: number): HTMLElement {
  const { lag, committedAt, freshnessMs, watermark, rows, storedChanges, badRecords } = summary
  const items = [
    ['Lag', count(lag), 'records to tier'],
    ['Last commit', ago(committedAt, now), `target ${duration(freshnessMs)}`],
    ['Watermark', clock(watermark, now), watermark === null ? 'not yet known' : ago(watermark, now)],
    storedChanges === null
      ? ['Rows', count(rows), 'in the lake']
      : ['Stored changes', count(storedChanges), 'before merging by key'],
    ['Bad records', count(badRecords), badRecords === 0 ? 'none set aside' : 'in the errors table']
  ]
  const drawn = items.map(([label, value, detail]) =>
    html('div', {}, html('dt', {}, label), html('dd', {}, value, html('small', {}, detail)))
  )
  return html('dl', { class: 'figures' }, ...drawn)
}

function buckets({ buckets: all, health }: Summary, now: number): HTMLElement {
  if (all.length === 0) return note(health === 'loading' ? 'Loading…' : 'Neither the table nor its source names any.')
  const most = Math.max(...all.map(({ lag }) => lag ?? 0))
  // Among hundreds, the one that matters must be in sight.
  const sorted = all.length > 8 ? all.toSorted((a, b) => Number(b.role === 'holds') - Number(a.role === 'holds')) : all
  const rows = sorted.map(({ bucket, offset, lag, eventTime, role }) =>
    html(
      'tr',
      {},
      html(
        'th',
        { scope: 'row' },
        String(bucket),
        role === 'holds' ? tag('holds the watermark', 'accent') : role === 'passed' && tag('idle')
      ),
      numberCell(count(offset)),
      numberCell(count(lag)),
      html('td', { class: 'wide' }, bar(lag ?? 0, most)),
      numberCell(clock(eventTime, now))
    )
  )
  return table('Log buckets', ['Bucket', '#Offset', '#Lag', '', '#Event time'], rows)
}

function schema({ columns, options }: Layout): Child[] {
  const rows = columns.map(({ name, type, roles }) =>
    html(
      'tr',
      {},
      html('th', { scope: 'row', class: 'code' }, name),
      html('td', { class: 'code muted wraps' }, type),
      html('td', {}, ...roles.map((role) => tag(role)))
    )
  )
  const settings = options.map(([key, value]) =>
    html('tr', { class: 'code' }, html('th', { scope: 'row' }, key), html('td', { class: 'muted' }, value))
  )
  const title = html('summary', {}, counted(options.length, 'option'))
  return [
    table('Columns', ['Column', 'Type', 'Role'], rows),
    options.length > 0 && html('details', {}, title, table('Options', ['Option', 'Value'], settings))
  ]
}

function totals({ data, blobs }: FileSizes): string {
  const rows = `${counted(data.files, 'data file')}, ${bytes(data.bytes)}`
  return blobs.files > 0 ? `${rows} · ${counted(blobs.files, 'blob file')}, ${bytes(blobs.bytes)}` : rows
}

function histogram({ bins, data, blobs }: FileSizes): Child[] {
  if (data.files + blobs.files === 0) return [note('The table has no files yet.')]
  const most = Math.max(...bins.map((bin) => bin.data + bin.blobs))
  const kinds = blobs.files > 0 ? (['data', 'blobs'] as const) : (['data'] as const)
  const rows = bins.map((bin, index) => {
    const least = bytes(bins[index - 1]?.below ?? 0)
    const range = bin.below === null ? `${least} or more` : `${index > 0 ? `${least} to` : 'Under'} ${bytes(bin.below)}`
    return html(
      'tr',
      {},
      html('th', { scope: 'row' }, range),
      ...kinds.map((kind) => numberCell(bin[kind] > 0 ? count(bin[kind]) : NONE)),
      html('td', { class: 'wide' }, bar(bin.data + bin.blobs, most))
    )
  })
  return [table('File sizes', ['Size', ...(blobs.files > 0 ? ['#Data', '#Blob'] : ['#Files']), ''], rows)]
}
