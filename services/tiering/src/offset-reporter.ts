import type { Position } from '@inlet/log'
import { messageOf } from '@inlet/paimon'
import { within } from './alarm.ts'
import type { TableContext } from './context.ts'

const LAST_REPORT_WAIT_MS = 3000

/** Tells the Kafka group how far the table is, for lag tools. Tiering never waits for it, nor fails with it. */
export class OffsetReporter {
  readonly #context: TableContext
  #unsent: Map<number, number> | undefined
  #sending: Promise<void> | undefined
  #isFailing = false

  constructor(context: TableContext) {
    this.#context = context
  }

  report(positions: ReadonlyMap<number, Position>): void {
    if (!this.#context.group || positions.size === 0) return
    this.#unsent = new Map([...positions].map(([bucket, { offset }]) => [bucket, offset]))
    this.#sending ??= this.#send()
  }

  async finish(): Promise<void> {
    if (this.#sending) await within(this.#context.runtime, LAST_REPORT_WAIT_MS, this.#sending)
  }

  async #send(): Promise<void> {
    const { group, logger } = this.#context
    for (let offsets = this.#unsent; offsets; offsets = this.#unsent) {
      this.#unsent = undefined
      try {
        await group?.reportOffsets(offsets)
        this.#isFailing = false
      } catch (error) {
        if (!this.#isFailing) logger.warn(`lag tools will not see the table's offsets: ${messageOf(error)}`)
        this.#isFailing = true
      }
    }
    this.#sending = undefined
  }
}
