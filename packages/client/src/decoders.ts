// Turns one response into items. A decoder returns only when it has seen the mark that ends a complete stream.
import type { RecordBatch } from 'apache-arrow'
import { createParser } from 'eventsource-parser'
import { InletError, disconnected, problemError } from './errors.ts'
import { parseExactJson } from './exact-json.ts'
import type { ReadEvent, Row } from './types.ts'

const ARROW_END = [0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0]

/** With no item, it only moves the cursor. */
export interface Decoded<T> {
  item?: T
  rowCount: number
  cursor: string | undefined
}

export interface Format<T> {
  mediaType: string
  query: Record<string, string>
  decode(response: Response): AsyncGenerator<Decoded<T>, void, void>
}

export const EVENTS: Format<ReadEvent> = {
  mediaType: 'text/event-stream',
  query: {},
  async *decode(response) {
    const messages: { event?: string; id?: string; data: string }[] = []
    const parser = createParser({ onEvent: (message) => messages.push(message) })
    const text = new TextDecoder()
    for await (const chunk of chunksOf(response)) {
      parser.feed(text.decode(chunk, { stream: true }))
      for (const { event, id: cursor, data } of messages.splice(0)) {
        if (event === 'error') throw problemError(data)
        if (event === 'end') return yield { rowCount: 0, cursor }
        if (event === 'rows') {
          const rows = parseExactJson(data) as Row[]
          yield { item: { kind: 'rows', rows }, rowCount: rows.length, cursor }
        } else if (event === 'watermark') {
          const mark = parseExactJson(data) as { snapshot: number; watermark: number | bigint | null }
          yield { item: { kind: 'watermark', ...mark }, rowCount: 0, cursor }
        }
      }
    }
    throw disconnected()
  }
}

export const ARROW: Format<RecordBatch> = {
  mediaType: 'application/vnd.apache.arrow.stream',
  query: { cursors: 'true' },
  async *decode(response) {
    // Loaded here, so that a program that reads only rows never pays for it.
    const { RecordBatchReader } = await import('apache-arrow')
    let last: number[] = []
    async function* watched() {
      for await (const chunk of chunksOf(response)) {
        last = [...last, ...chunk.subarray(-ARROW_END.length)].slice(-ARROW_END.length)
        yield chunk
        // Arrow's reader asks for one more chunk when what it holds is exactly what it needs.
        yield new Uint8Array()
      }
    }

    try {
      for await (const batch of await RecordBatchReader.from(watched())) {
        if (batch.numRows === 0) continue
        const cursor = batch.getChildAt(batch.numCols - 1)?.get(batch.numRows - 1) as string | null
        const item = batch.selectAt(Array.from({ length: batch.numCols - 1 }, (_, index) => index))
        yield { item, rowCount: batch.numRows, cursor: cursor ?? undefined }
      }
    } catch (error) {
      throw error instanceof InletError ? error : disconnected(error)
    }
    if (last.join() !== ARROW_END.join()) throw disconnected()
  }
}

async function* chunksOf({ body }: Response): AsyncGenerator<Uint8Array> {
  const reader = (body as ReadableStream<Uint8Array>).getReader()
  for (;;) {
    const result = await reader.read().catch((cause: unknown) => {
      throw disconnected(cause)
    })
    if (result.done) return
    yield result.value
  }
}
