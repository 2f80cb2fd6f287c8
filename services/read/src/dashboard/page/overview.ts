import { currentOf, sparkline, throughput, watermarkLag } from './charts.ts'
import { type Child, html } from './dom.ts'
import { NONE, ago, clock, count, counted, duration } from './format.ts'
import { badge, cause, checked, icon, labelOf, needsAttention, worstFirst } from './health.ts'
import { note, panel, tableLink, tag } from './parts.ts'
import type { Overview, Summary } from './wire.ts'

const TITLES = ['Table', 'State', 'Lag', 'Last commit', 'Watermark', 'Bad records', 'Throughput', 'Watermark lag']
const NUMBERS = new Set(TITLES.slice(2, 6))

export function drawOverview({ tables, others, listingError, now }: Overview): Child[] {
  const sorted = tables.toSorted(worstFirst)
  const heads = TITLES.map((title) => html('th', { scope: 'col', class: NUMBERS.has(title) && 'number' }, title))
  const list = html(
    'table',
    { class: 'tables', 'aria-label': 'Tiered tables' },
    html('thead', {}, html('tr', {}, ...heads)),
    ...sorted.map((table) => rowsOf(table, now))
  )
  const links = html('ul', { class: 'links' }, ...others.map((name) => html('li', {}, tableLink(name))))
  return [
    headline(sorted),
    html(
      'div',
      { class: 'panel' },
      tables.length > 0 ? list : note('The config defines no table that you may see. inlet init writes a first one.')
    ),
    (others.length > 0 || listingError !== null) &&
      panel(
        'others',
        'Other tables',
        'In the warehouse, with no source here',
        listingError ? note(listingError) : links
      )
  ]
}

function headline(tables: Summary[]): HTMLElement {
  const troubled = tables.filter(needsAttention).length
  const fresh = tables.filter(({ health }) => health === 'fresh').length
  const states = [...new Set(tables.map(({ health }) => health))].map(
    (health) => `${tables.filter((table) => table.health === health).length} ${labelOf(health).toLowerCase()}`
  )
  const bad = tables.reduce((sum, { badRecords }) => sum + (badRecords ?? 0), 0)
  const isCounted = tables.every(({ badRecords }) => badRecords !== null)
  const whole = bad > 0 ? [`${counted(bad, 'bad record')} set aside`] : isCounted ? ['no bad records'] : []

  let text = `${fresh} of ${counted(tables.length, 'table')} ${fresh === 1 ? 'is' : 'are'} fresh`
  if (fresh === tables.length)
    text = ['No tiered tables', 'The table is fresh', 'Both tables are fresh'][fresh] ?? `All ${fresh} tables are fresh`
  if (troubled > 0) text = `${counted(troubled, 'table')} ${troubled === 1 ? 'needs' : 'need'} attention`
  return html(
    'div',
    { class: 'headline' },
    html('h1', {}, tables.length > 0 && icon(tables[0].health), text),
    tables.length > 0 && html('p', {}, [...states, ...whole].join(' · '))
  )
}

function rowsOf(table: Summary, now: number): HTMLElement {
  const { name, source, health, lag, committedAt, freshnessMs, watermark, badRecords } = table
  const holders = table.buckets.filter(({ role }) => role === 'holds').map(({ bucket }) => bucket)
  const held = holders.length === 1 ? `held by bucket ${holders[0]}` : `held by ${holders.length} buckets`
  const size = table.rows === null ? (['change', table.storedChanges] as const) : (['row', table.rows] as const)
  const figures: [Child, string | false][] = [
    [count(lag), lag !== null && (lag === 1 ? 'record' : 'records')],
    [ago(committedAt, now), `target ${duration(freshnessMs)}`],
    [clock(watermark, now), holders.length > 0 ? held : watermark !== null && ago(watermark, now)],
    [
      badRecords ? tag(count(badRecords), 'warn') : badRecords === 0 ? 'none' : NONE,
      size[1] !== null && `beside ${counted(size[1], size[0])}`
    ]
  ]
  const cells = figures.map(([value, detail], index) =>
    html('td', { class: 'number', 'data-label': TITLES[2 + index] }, html('div', {}, value), html('small', {}, detail))
  )
  const trends = [throughput(table, now), watermarkLag(table)].map((series, index) =>
    html(
      'td',
      { 'data-label': TITLES[6 + index] },
      html('div', { class: 'trend' }, sparkline(series), html('span', {}, currentOf(series)))
    )
  )
  const heading = html('th', { scope: 'row' }, tableLink(name), html('small', { title: source }, source))
  const why = cause(table)
  return html(
    'tbody',
    {},
    html('tr', {}, heading, html('td', { class: 'state' }, badge(health), checked(table, now)), ...cells, ...trends),
    why && html('tr', { class: 'why' }, html('td', { colspan: TITLES.length }, why))
  )
}
