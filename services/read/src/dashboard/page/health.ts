// A table's state in a word, a shape and a colour, and why it is so.
import { html, svg } from './dom.ts'
import { ago } from './format.ts'
import type { Health, Summary } from './wire.ts'

const OLD_AFTER_MS = 10_000
const CIRCLE = 'M8 1.5a6.5 6.5 0 1 0 0 13a6.5 6.5 0 0 0 0-13z'
const SHAPES = {
  tick: `${CIRCLE}M5.2 8.2l2 2l3.6-4`,
  warning: 'M8 1.8L1.2 13.8h13.6zM8 6.3v3.2M8 11.6v.1',
  stop: 'M5.3 1.5h5.4l3.8 3.8v5.4l-3.8 3.8H5.3l-3.8-3.8V5.3zM5.8 5.8l4.4 4.4M10.2 5.8l-4.4 4.4',
  barred: `${CIRCLE}M3.5 12.5l9-9`,
  pause: `${CIRCLE}M6.4 5.6v4.8M9.6 5.6v4.8`,
  clock: `${CIRCLE}M8 4.6V8l2.2 1.5`
}

type Tone = 'bad' | 'warn' | 'idle' | 'good'

/** The worst first. */
const LOOKS: Record<Health, [label: string, tone: Tone, shape: keyof typeof SHAPES]> = {
  stopped: ['Stopped', 'bad', 'stop'],
  unreachable: ['Unreadable', 'bad', 'barred'],
  'no-source': ['No source', 'bad', 'barred'],
  retrying: ['Retrying', 'warn', 'warning'],
  stale: ['Stale', 'warn', 'warning'],
  behind: ['Behind', 'warn', 'warning'],
  new: ['Not tiered yet', 'idle', 'clock'],
  loading: ['Checking', 'idle', 'clock'],
  fresh: ['Fresh', 'good', 'tick'],
  paused: ['Paused', 'idle', 'pause']
}
const ORDER = Object.keys(LOOKS)

export const labelOf = (health: Health) => LOOKS[health][0]
const toneOf = (health: Health) => LOOKS[health][1]
export const needsAttention = ({ health }: Summary) => toneOf(health) === 'bad' || toneOf(health) === 'warn'

export function worstFirst(left: Summary, right: Summary): number {
  return ORDER.indexOf(left.health) - ORDER.indexOf(right.health) || left.name.localeCompare(right.name)
}

export function icon(health: Health): SVGElement {
  const [, tone, shape] = LOOKS[health]
  const attributes = { class: `icon ${tone}`, viewBox: '0 0 16 16', 'aria-hidden': 'true' }
  return svg('svg', attributes, svg('path', { d: SHAPES[shape] }))
}

export function badge(health: Health): HTMLElement {
  return html('span', { class: `badge ${toneOf(health)}` }, icon(health), labelOf(health))
}

/** A look that hangs leaves the state before it on show, which must not pass for the present. */
export function checked({ checkedAt }: Summary, now: number): HTMLElement | false {
  return checkedAt !== null && now - checkedAt > OLD_AFTER_MS && html('small', {}, `as of ${ago(checkedAt, now)}`)
}

export function cause({ health, reason, command }: Summary): HTMLElement | null {
  if (reason === null) return null
  const copy = html('button', { type: 'button', 'data-copy': true, 'aria-label': 'Copy the command' }, 'Copy')
  return html(
    'div',
    { class: `cause ${toneOf(health)}` },
    html('p', {}, reason),
    command !== null && html('div', { class: 'command' }, html('code', {}, command), copy)
  )
}

/** Without HTTPS there is no clipboard, and the command is left selected. */
export async function copyCommand(button: Element): Promise<void> {
  const code = button.previousElementSibling as Element
  getSelection()?.selectAllChildren(code)
  try {
    await navigator.clipboard.writeText(code.textContent)
    button.textContent = 'Copied'
  } catch {
    button.textContent = 'Selected'
  }
}
