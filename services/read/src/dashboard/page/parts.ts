// Pieces that several views share.
import { type Child, html } from './dom.ts'
import type { Outcome } from './wire.ts'

/** A title that starts with `#` heads a column of numbers, and an empty one a column of bars. */
export function table(label: string, titles: string[], rows: HTMLElement[]): HTMLElement {
  const heads = titles.map((title) =>
    title === ''
      ? html('td')
      : html('th', { scope: 'col', class: title.startsWith('#') && 'number' }, title.replace(/^#/, ''))
  )
  return scroller(label, html('table', {}, html('thead', {}, html('tr', {}, ...heads)), html('tbody', {}, ...rows)))
}

export function scroller(label: string, content: HTMLElement): HTMLElement {
  return html('div', { class: 'scroller', tabindex: 0, role: 'group', 'aria-label': label }, content)
}

export function numberCell(...children: Child[]): HTMLElement {
  return html('td', { class: 'number' }, ...children)
}

export function panel(id: string, title: string, aside: Child, ...content: Child[]): HTMLElement {
  const header = html('header', {}, html('h2', { id: `${id}-title` }, title), html('div', { class: 'aside' }, aside))
  return html('section', { class: 'panel', id, 'aria-labelledby': `${id}-title` }, header, ...content)
}

export function note(text: string): HTMLElement {
  return html('p', { class: 'note' }, text)
}

export function failure(text: string): HTMLElement {
  return html('p', { class: 'note failed' }, html('strong', {}, 'Cannot be read: '), text)
}

export function whenRead<T>(outcome: Outcome<T> | null, draw: (value: T) => Child[]): Child[] {
  if (!outcome) return [note('Loading…')]
  return 'error' in outcome ? [failure(outcome.error)] : draw(outcome.value)
}

export function tag(text: string, tone = ''): HTMLElement {
  return html('span', { class: `tag ${tone}` }, text)
}

export function tableLink(name: string): HTMLElement {
  return html('a', { href: `#/tables/${encodeURIComponent(name)}` }, name)
}
