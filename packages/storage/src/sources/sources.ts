import type { S3Options } from '../s3-options.ts'
import { openFile } from './file-source.ts'
import { HttpSource } from './http-source.ts'
import { type Place, holds, notAllowed, parsePlace, showUri } from './place.ts'
import type { S3Source } from './s3-source.ts'
import { type Download, type OpenRange, SourceError } from './source.ts'

export interface SourcesOptions {
  /** Nothing outside these places is opened. */
  allow: readonly string[]
  /** How long a source may keep a reader waiting for its next byte. */
  timeoutMs: number
  /** The settings of the store that holds an `s3` or `oss` place. One object stands for one connection. */
  storeOf(place: Place): S3Options | undefined
}

/** Reads objects that others name: files, S3 and HTTP. It makes one attempt, and fails with a `SourceError`. */
export class Sources {
  readonly #options: SourcesOptions
  readonly #allowed: Place[]
  readonly #http = new HttpSource()
  readonly #stores = new Map<S3Options, Promise<S3Source>>()
  readonly #transfers = new Set<AbortController>()
  #isClosed = false

  constructor(options: SourcesOptions) {
    this.#options = options
    this.#allowed = options.allow.map(parsePlace)
  }

  async open(uri: string, range: OpenRange): Promise<Download> {
    const transfer = new AbortController()
    if (this.#isClosed) transfer.abort(new Error('the reader is closed'))
    this.#transfers.add(transfer)
    let opening: Promise<Download> | undefined
    const close = () => {
      if (this.#transfers.delete(transfer))
        opening?.then(
          (download) => download.close(),
          () => {}
        )
    }

    const timed = async <T>(step: () => Promise<T>): Promise<T> => {
      try {
        return await within(this.#options.timeoutMs, transfer, step)
      } catch (error) {
        transfer.abort(error)
        close()
        if (error instanceof SourceError) throw error
        const { message, code } = error as NodeJS.ErrnoException
        throw new SourceError('UNAVAILABLE', `cannot read ${showUri(uri)}: ${message || code}`)
      }
    }

    const download = await timed(() => (opening = this.#open(parsePlace(uri), range, transfer.signal)))
    transfer.signal.addEventListener('abort', close)
    const chunks = download.body[Symbol.asyncIterator]()
    const body = { [Symbol.asyncIterator]: () => ({ next: () => timed(() => chunks.next()) }) }
    return { ...download, body, close }
  }

  /** Ends the transfers that are under way. */
  close(): void {
    this.#isClosed = true
    for (const transfer of this.#transfers) transfer.abort(new Error('the reader is closed'))
    this.#http.close()
    for (const store of this.#stores.values())
      store.then(
        (source) => source.close(),
        () => {}
      )
  }

  async #open(place: Place, range: OpenRange, signal: AbortSignal): Promise<Download> {
    if (place.kind === 'file') return openFile(place, range, this.#allowed)
    if (!this.#allowed.some((root) => holds(root, place))) throw notAllowed(place.uri)
    if (place.kind === 'http') return this.#http.open(place.url, range, this.#allowed, signal)

    const options = this.#options.storeOf(place)
    if (!options) throw new SourceError('FORBIDDEN', `no store is configured for ${showUri(place.uri)}`)
    // The SDK is slow to load.
    const store = this.#stores.get(options) ?? import('./s3-source.ts').then(({ S3Source }) => new S3Source(options))
    this.#stores.set(options, store)
    return (await store).open(place, range, signal)
  }
}

/** Rejects as soon as the transfer is aborted, which it is when the step takes too long. */
function within<T>(timeoutMs: number, transfer: AbortController, step: () => Promise<T>): Promise<T> {
  const { signal } = transfer
  signal.throwIfAborted()
  return new Promise((resolve, reject) => {
    const onAbort = () => reject(signal.reason as Error)
    const timer = setTimeout(() => transfer.abort(new Error(`no answer within ${timeoutMs} ms`)), timeoutMs).unref()
    signal.addEventListener('abort', onAbort)
    void step()
      .then(resolve, reject)
      .finally(() => {
        clearTimeout(timer)
        signal.removeEventListener('abort', onAbort)
      })
  })
}
