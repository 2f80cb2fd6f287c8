// Picks the view that the address names, and keeps it up to date.
import { Refusal, hasToken, poll, tablePath, useToken } from './api.ts'
import { drawLayout, drawProgress, drawState } from './detail.ts'
import { html, show } from './dom.ts'
import { clock } from './format.ts'
import { copyCommand, labelOf, needsAttention } from './health.ts'
import { drawOverview } from './overview.ts'
import { failure, note } from './parts.ts'
import { LiveRows } from './rows.ts'
import { signInForm } from './sign-in.ts'
import type { Detail, Overview } from './wire.ts'

const [main, crumb, updated, banner, signOut] = ['main', 'crumb', 'updated', 'banner', 'sign-out'].map(
  (id) => document.getElementById(id) as HTMLElement
)
let leaving = new AbortController()

function route(): void {
  const signal = leave()
  const name = tableInAddress()
  show(crumb, name)
  document.title = name === undefined ? 'Inlet' : `${name} · Inlet`
  main.replaceChildren(note('Loading…'))
  if (name === undefined) openOverview(signal)
  else openTable(name, signal)
}

function leave(): AbortSignal {
  leaving.abort()
  leaving = new AbortController()
  showOutage(undefined)
  show(updated)
  return leaving.signal
}

function tableInAddress(): string | undefined {
  const name = /^#\/tables\/(.+)$/.exec(location.hash)?.[1]
  try {
    return name && decodeURIComponent(name)
  } catch {
    return name
  }
}

function openOverview(signal: AbortSignal): void {
  follow<Overview>('tables', signal, (overview) => {
    const troubled = overview.tables.filter(needsAttention).length
    document.title = troubled > 0 ? `(${troubled}) Inlet` : 'Inlet'
    // Tables change places with their states, and the focus must not be left on another's link.
    const focused = document.activeElement?.getAttribute('href')
    show(main, ...drawOverview(overview))
    if (focused) [...main.querySelectorAll('a')].find(({ hash }) => hash === focused)?.focus({ preventScroll: true })
  })
}

function openTable(name: string, signal: AbortSignal): void {
  const [state, progress, layout] = ['stack', 'pair', 'pair'].map((kind) => html('div', { class: kind }))
  follow<Detail>(tablePath(name), signal, (detail) => {
    const { summary } = detail
    if (summary) document.title = `${labelOf(summary.health)}: ${name} · Inlet`
    show(state, ...drawState(name, detail))
    show(progress, ...drawProgress(detail))
    show(layout, ...drawLayout(detail))
    if (state.isConnected) return

    const whenEmpty = 'No rows in the log or the recent commits. New ones will appear here.'
    const tail = new LiveRows({ id: 'tail', title: 'Live tail', table: name, whenEmpty, signal })
    main.replaceChildren(state, progress, tail.element, ...(summary ? [badRecords(name, signal)] : []), layout)
  })
}

function badRecords(name: string, signal: AbortSignal): HTMLElement {
  return new LiveRows({
    id: 'bad-records',
    title: 'Bad records',
    table: `${name}_errors`,
    whenEmpty: 'No record has been set aside.',
    columns: ['bucket', 'offset', 'column', 'reason', 'value', 'key', 'timestamp'],
    prose: 'reason',
    signal
  }).element
}

function follow<T extends Overview | Detail>(path: string, signal: AbortSignal, draw: (answer: T) => void): void {
  let answeredAt: number | undefined
  const take = (answer: T) => {
    answeredAt = answer.now
    signOut.hidden = !answer.needsToken
    show(updated, `Updated ${clock(answer.now, answer.now)} UTC`)
    showOutage(undefined)
    draw(answer)
  }
  poll(path, signal, take, (error) => {
    if (error instanceof Refusal && error.status === 401) return askForToken(hasToken())
    if (error instanceof Refusal && error.status < 500) {
      leave()
      return main.replaceChildren(html('div', { class: 'panel' }, failure(error.message)))
    }
    const cause = error instanceof Refusal ? error.message : 'the read service does not answer'
    const age = answeredAt === undefined ? '' : ` What you see is from ${clock(answeredAt, answeredAt)} UTC.`
    showOutage(`Disconnected: ${cause}.${age} Trying again…`)
  })
}

function showOutage(text: string | undefined): void {
  show(banner, text)
  main.classList.toggle('outdated', text !== undefined)
}

function askForToken(wasRefused: boolean): void {
  leave()
  useToken(undefined)
  signOut.hidden = true
  document.title = 'Inlet'
  const form = signInForm(wasRefused, (token) => {
    useToken(token)
    route()
  })
  main.replaceChildren(form)
  form.querySelector('input')?.focus()
}

addEventListener('hashchange', () => {
  route()
  scrollTo(0, 0)
  main.focus({ preventScroll: true })
})
signOut.addEventListener('click', () => askForToken(false))
main.addEventListener('click', ({ target }) => {
  if (target instanceof Element && target.matches('[data-copy]')) void copyCommand(target)
})
route()
