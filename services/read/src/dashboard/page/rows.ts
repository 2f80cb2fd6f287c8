// A live table of rows. A row keeps its elements while it is listed, so that its media are loaded once and play on.
import { Refusal, poll, tablePath } from './api.ts'
import { type Child, html, show } from './dom.ts'
import { bytes } from './format.ts'
import { failure, note, panel, scroller, tag } from './parts.ts'
import type { BlobCell, Cell, Sample, Tail } from './wire.ts'

/** Links last 15 minutes. */
const RENEW_AFTER_MS = 10 * 60_000
const NUMERIC = /^(TINYINT|SMALLINT|INT|BIGINT|FLOAT|DOUBLE|DECIMAL)\b/
const KINDS = new Map([
  ['+I', ['insert', 'good']],
  ['-U', ['before', '']],
  ['+U', ['update', 'accent']],
  ['-D', ['delete', 'bad']]
])

export interface RowsOptions {
  id: string
  title: string
  table: string
  whenEmpty: string
  /** The columns to show, in order. By default all, with a change's kind first. */
  columns?: string[]
  /** The column of prose, which wraps. */
  prose?: string
  signal: AbortSignal
}

export class LiveRows {
  readonly element: HTMLElement
  readonly #options: RowsOptions
  readonly #pause = html('button', { type: 'button' }, 'Pause')
  readonly #state = html('span')
  readonly #notice = html('div', {}, note('Loading…'))
  readonly #head = html('tr')
  readonly #body = html('tbody')
  readonly #scroller: HTMLElement
  #rows = new Map<string, { element: HTMLElement; madeAt: number }>()
  #columns = ''
  #isPaused = false

  constructor(options: RowsOptions) {
    const { id, title, table, signal } = options
    this.#options = options
    this.#scroller = scroller(title, html('table', { class: 'rows' }, html('thead', {}, this.#head), this.#body))
    this.#hideRows(true)
    this.element = panel(id, title, html('span', {}, this.#state, this.#pause), this.#notice, this.#scroller)
    this.#pause.addEventListener('click', () => {
      this.#isPaused = !this.#isPaused
      this.#showState()
    })
    for (const event of ['play', 'pause', 'ended']) this.#body.addEventListener(event, () => this.#showState(), true)
    this.#showState()
    poll<Tail>(`${tablePath(table)}/tail`, signal, this.#take, this.#fail)
  }

  get #isPlaying(): boolean {
    return [...this.#body.querySelectorAll<HTMLMediaElement>('audio, video')].some(({ paused }) => !paused)
  }

  #hideRows(isHidden: boolean): void {
    for (const element of [this.#scroller, this.#state, this.#pause]) element.hidden = isHidden
  }

  #showState(): void {
    show(this.#state, this.#isPaused ? 'Paused' : this.#isPlaying ? 'Held while playing' : 'Newest first')
    show(this.#pause, this.#isPaused ? 'Resume' : 'Pause')
  }

  readonly #take = ({ sample }: Tail): void => {
    if (!sample || this.#isPaused || this.#isPlaying) return
    if ('error' in sample) return show(this.#notice, failure(sample.error))
    const { rows, warning } = sample.value
    const warned = warning !== null && note(warning)
    show(this.#notice, warned, rows.length === 0 && note(this.#options.whenEmpty))
    this.#hideRows(rows.length === 0)
    this.#draw(sample.value)
  }

  /** The page as a whole tells of a lost connection. */
  readonly #fail = (error: unknown): void => {
    if (error instanceof Refusal && error.status < 500) show(this.#notice, note(`Not shown: ${error.message}.`))
  }

  #draw({ columns, rows }: Sample): void {
    const names = columns.map(({ name }) => name)
    const wanted = this.#options.columns ?? new Set(['_row_kind', ...names])
    const shown = [...wanted].map((name) => names.indexOf(name)).filter((index) => index >= 0)
    const classOf = (index: number) =>
      NUMERIC.test(columns[index].type) ? 'number' : names[index] === this.#options.prose && 'prose'
    if (this.#columns !== JSON.stringify(columns)) this.#rows.clear()
    this.#columns = JSON.stringify(columns)
    show(this.#head, ...shown.map((at) => html('th', { scope: 'col', class: classOf(at) }, names[at])))

    const now = performance.now()
    const make = (cells: Cell[]) => {
      const drawn = shown.map((at) => html('td', { class: classOf(at) }, drawCell(cells[at], names[at])))
      const row = { element: html('tr', {}, ...drawn), madeAt: now }
      // A link is good only on the process that gave it, so one that fails is soon tried anew.
      row.element.addEventListener('error', () => (row.madeAt = now - RENEW_AFTER_MS + 10_000), true)
      return row
    }
    this.#rows = new Map(
      rows.map(({ id, cells }) => {
        const held = this.#rows.get(id)
        return [id, held && now - held.madeAt < RENEW_AFTER_MS ? held : make(cells)]
      })
    )
    const elements: Element[] = [...this.#rows.values()].map(({ element }) => element)
    for (const old of Array.from(this.#body.children)) if (!elements.includes(old)) old.remove()
    for (const [index, element] of elements.entries())
      if (this.#body.children[index] !== element) this.#body.insertBefore(element, this.#body.children.item(index))
  }
}

function drawCell(cell: Cell, column: string): Child {
  if (cell === null) return html('span', { class: 'null' }, 'null')
  if (typeof cell !== 'string') return drawBlob(cell, column)
  const [word, tone] = (column === '_row_kind' && KINDS.get(cell)) || []
  return word ? tag(`${cell} ${word}`, tone) : html('div', { class: 'value', title: cell.length > 40 && cell }, cell)
}

function drawBlob({ link, type, size }: BlobCell, column: string): HTMLElement {
  const label = size === null ? 'cannot be read' : `${type ?? 'file'}, ${bytes(size)}`
  const open = (content: Child) => html('a', { href: link, target: '_blank', rel: 'noopener noreferrer' }, content)
  const kind = type?.split('/')[0]
  if (kind !== 'image' && kind !== 'audio' && kind !== 'video') return open(label)
  const media =
    kind === 'image'
      ? open(html('img', { src: link, alt: `Image in ${column}`, loading: 'lazy' }))
      : html(kind, { src: link, controls: true, preload: 'metadata', 'aria-label': `${kind} in ${column}` })
  return html('div', { class: 'blob' }, media, html('small', {}, label))
}
