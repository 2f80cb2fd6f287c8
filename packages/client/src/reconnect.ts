import { type Decoded, EVENTS, type Format } from './decoders.ts'
import { InletError, problemError } from './errors.ts'
import { type Transport, rowsPath } from './transport.ts'
import type { ReadOptions } from './types.ts'

const FIRST_PAUSE_MS = 50
const LONGEST_PAUSE_MS = 3000
/** A connection that lasted this long was sound, even if it brought nothing. */
const SOUND_AFTER_MS = 30_000

export interface ReadRequest {
  transport: Transport
  name: string
  options: ReadOptions
  patienceMs: number
}

/** One read over as many connections as it takes. Each goes on from the cursor of the last item. */
export async function* reconnecting<T>(request: ReadRequest, format: Format<T>): AsyncGenerator<Decoded<T>> {
  const { signal } = request.options
  let { cursor, limit } = request.options
  let hasConnected = false
  let canResume = true
  let setback: { since: number; attempts: number } | undefined

  for (;;) {
    const began = Date.now()
    const remaining = { ...request, options: { ...request.options, cursor, limit } }
    try {
      for await (const decoded of connect(remaining, format)) {
        hasConnected = true
        if (decoded.item !== undefined) setback = undefined
        if (decoded.rowCount > 0 && decoded.cursor === undefined) canResume = false
        if (limit !== undefined) limit -= decoded.rowCount
        cursor = decoded.cursor ?? cursor
        yield decoded
      }
      return
    } catch (error) {
      signal?.throwIfAborted()
      if (!(error instanceof InletError) || !error.canRetry || !canResume) throw error
      // Most likely the address is wrong.
      if (error.code === 'DISCONNECTED' && !hasConnected) throw error
      if (Date.now() - began > SOUND_AFTER_MS) setback = undefined
      setback ??= { since: Date.now(), attempts: 0 }
      if (Date.now() - setback.since >= request.patienceMs) throw error
      const isMute = error.code === 'DISCONNECTED' && format.mediaType !== EVENTS.mediaType
      if (isMute && setback.attempts > 0) await throwLastingFault(remaining)
      await pause(Math.min(FIRST_PAUSE_MS * 2 ** setback.attempts++, LONGEST_PAUSE_MS), signal)
    }
  }
}

async function* connect<T>({ transport, name, options }: ReadRequest, format: Format<T>): AsyncGenerator<Decoded<T>> {
  const { signal } = options
  signal?.throwIfAborted()
  const connection = new AbortController()
  const close = () => connection.abort()
  signal?.addEventListener('abort', close)
  try {
    const init = { headers: { accept: format.mediaType }, signal: connection.signal }
    const response = await transport.request(rowsPath(name, options, format.query), init)
    if (!response.headers.get('content-type')?.startsWith(format.mediaType)) throw problemError('', response.status)
    yield { rowCount: 0, cursor: response.headers.get('inlet-cursor') ?? undefined }
    yield* format.decode(response)
  } finally {
    signal?.removeEventListener('abort', close)
    close()
  }
}

/** Arrow has no place for an error, so when a stream breaks off twice at one cursor, this asks in a format that has. */
async function throwLastingFault(request: ReadRequest): Promise<void> {
  try {
    for await (const { item } of connect(request, EVENTS)) if (item) return
  } catch (error) {
    if (error instanceof InletError && !error.canRetry) throw error
  }
}

function pause(millis: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const wake = () => {
      clearTimeout(timer)
      signal?.removeEventListener('abort', wake)
      resolve()
    }
    const timer = setTimeout(wake, millis * (0.5 + Math.random() / 2))
    signal?.addEventListener('abort', wake)
  })
}
