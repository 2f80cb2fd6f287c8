import type { ByteRange, Store } from '@inlet/storage'
import { FRAME_BYTES, PAYLOAD_OFFSET } from './blob-file.ts'
import type { BlobDescriptor } from './descriptor.ts'
import { BlobError } from './errors.ts'
import type { Origin } from './payload.ts'

const CHUNK_BYTES = 4 * 2 ** 20

export type ReadRange = (range: ByteRange) => Promise<Uint8Array>

/** A `.blob` file of the table itself, which never changes and so can be read in pieces. */
export function ownFile(store: Store, path: string, isClosed: () => boolean, shared?: ReadRange): Origin {
  const read = shared ?? ((range) => store.read(path, range))
  async function* body(range: ByteRange): AsyncGenerator<Uint8Array> {
    const isLong = range.length > CHUNK_BYTES
    for await (const chunk of isLong && store.stream ? store.stream(path, range) : pieces(range)) {
      if (isClosed()) throw new BlobError('UNAVAILABLE', 'the reader is closed')
      yield chunk
    }
  }
  async function* pieces({ offset, length }: ByteRange): AsyncGenerator<Uint8Array> {
    let at = 0
    do {
      yield await read({ offset: offset + at, length: Math.min(CHUNK_BYTES, length - at) })
    } while ((at += CHUNK_BYTES) < length)
  }
  return {
    holdsEntries: true,
    // The store itself fails on a range that it does not hold.
    open: async (uri, { offset, length = 0 }) => ({ uri, size: Infinity, body: body({ offset, length }), close() {} })
  }
}

/** Lets small entries that follow one another in a file share one request. Name them all before reading any. */
export class SharedReads {
  readonly #store: Store
  readonly #lastSpans = new Map<string, ByteRange & { bytes?: Promise<Uint8Array> }>()

  constructor(store: Store) {
    this.#store = store
  }

  /** Undefined for an entry that is better read alone. */
  add(path: string, descriptor: BlobDescriptor): ReadRange | undefined {
    const entry = { offset: descriptor.offset - PAYLOAD_OFFSET, length: descriptor.length + FRAME_BYTES }
    if (entry.length > CHUNK_BYTES || entry.offset < 0) return undefined
    const last = this.#lastSpans.get(path)
    const follows = last && last.offset + last.length === entry.offset && last.length + entry.length <= CHUNK_BYTES
    const span = follows ? last : { offset: entry.offset, length: 0, bytes: undefined }
    span.length += entry.length
    this.#lastSpans.set(path, span)
    return async ({ offset, length }) => {
      const bytes = await (span.bytes ??= this.#store.read(path, { offset: span.offset, length: span.length }))
      return bytes.subarray(offset - span.offset, offset - span.offset + length)
    }
  }
}
