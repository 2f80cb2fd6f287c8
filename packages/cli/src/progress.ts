import type { Logger } from 'pino'
import { terminal } from './terminal.ts'

const REDRAW_MS = 100
const LOG_EVERY_MS = 10_000
const BAR_WIDTH = 20

export interface Work {
  /** From 0 to 1. */
  share: number
  text: string
}

/**
 * Shows what `read` gives until the result is called: as a bar on a terminal, and otherwise as a log line now and then.
 * A short run shows nothing.
 */
export function showProgress(logger: Logger, read: () => Work | undefined): () => void {
  const isDrawn = process.stderr.isTTY && process.env.TERM !== 'dumb'
  const startedAt = performance.now()
  const show = () => {
    const work = read()
    if (!work || !logger.isLevelEnabled('info')) return
    const { share, text } = work
    const percent = Math.floor(share * 100)
    if (!isDrawn) return logger.info({ percent }, text)
    const bar = '#'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-')
    terminal.showStatus(`[${bar}] ${percent}% ${Math.floor((performance.now() - startedAt) / 1000)}s  ${text}`)
  }
  const timer = setInterval(show, isDrawn ? REDRAW_MS : LOG_EVERY_MS).unref()
  return () => {
    clearInterval(timer)
    terminal.showStatus('')
  }
}

export function outOf(done: number, total: number, things: string): string {
  return `${done.toLocaleString('en')} of ${total.toLocaleString('en')} ${things}`
}

/** The progress of a run to the ends, over all of its tables. */
export class CatchUp {
  readonly #tables = new Map<string, { left: number; total: number }>()

  hear(table: string, left: number): void {
    this.#tables.set(table, { left, total: Math.max(left, this.#tables.get(table)?.total ?? 0) })
  }

  read(): Work | undefined {
    if (this.#tables.size === 0) return undefined
    const tables = [...this.#tables.values()]
    const total = tables.reduce((sum, table) => sum + table.total, 0)
    const done = tables.reduce((rest, { left }) => rest - left, total)
    return {
      share: total > 0 ? done / total : 1,
      text: outOf(done, total, done < total ? 'offsets read' : 'offsets read; committing and tidying')
    }
  }
}
