import { setTimeout as sleep } from 'node:timers/promises'
import type { Chunk, LogReader } from '../log.ts'
import type { Position } from '../records/records.ts'
import type { LineCursor } from './line-cursor.ts'

/** How often a waiting poll looks for new lines. File watchers miss changes on network and container mounts. */
const LOOK_EVERY_MS = 50

export class FileReader implements LogReader {
  readonly #openCursor: (bucket: number, position: Position) => LineCursor
  /** In the order of their turns. */
  readonly #cursors = new Map<number, LineCursor>()
  readonly #closed = new AbortController()
  readonly #signal: AbortSignal
  #fault: { error: unknown } | undefined

  /** An error from `openCursor` rejects the next poll. */
  constructor(openCursor: (bucket: number, position: Position) => LineCursor, onClose: () => void) {
    this.#openCursor = openCursor
    this.#signal = this.#closed.signal
    this.#signal.addEventListener('abort', onClose)
  }

  assign(bucket: number, position: Position): void {
    try {
      this.#cursors.set(bucket, this.#openCursor(bucket, position))
    } catch (error) {
      this.#fault ??= { error }
    }
  }

  async poll({ maxBytes, maxWaitMs }: { maxBytes: number; maxWaitMs: number }): Promise<Chunk[]> {
    const signal = this.#signal
    const deadline = performance.now() + maxWaitMs
    for (;;) {
      const chunks = await this.#gather(maxBytes)
      if (signal.aborted) return []
      if (chunks.length > 0) return chunks
      if (this.#fault) throw this.#fault.error
      const waitMs = deadline - performance.now()
      if (waitMs <= 0) return []
      await sleep(Math.min(waitMs, LOOK_EVERY_MS), undefined, { signal }).catch(() => {})
    }
  }

  async close(): Promise<void> {
    this.#closed.abort()
  }

  async #gather(maxBytes: number): Promise<Chunk[]> {
    const chunks: Chunk[] = []
    const turns = [...this.#cursors]
    let bytes = 0
    while (!this.#fault && !this.#signal.aborted && (chunks.length === 0 || bytes < maxBytes)) {
      const turn = turns.shift()
      if (!turn) break
      const [bucket, cursor] = turn
      this.#cursors.delete(bucket)
      this.#cursors.set(bucket, cursor)
      try {
        const chunk = await cursor.next(maxBytes - bytes, this.#signal)
        if (!chunk) continue
        chunks.push(chunk)
        bytes += chunk.payload?.bytes.length ?? 0
        // Going round again for the last few bytes would only make tiny chunks.
        if (bytes <= maxBytes / 2) turns.push(turn)
      } catch (error) {
        this.#fault = { error }
      }
    }
    return chunks
  }
}
