export type SourceErrorCode =
  /** Outside the allowed places, or not a URI that can be followed. */
  | 'FORBIDDEN'
  /** Its store or server said no. */
  | 'REFUSED'
  | 'MISSING'
  /** May answer later: network, timeout, 5xx. */
  | 'UNAVAILABLE'

export class SourceError extends Error {
  override readonly name = 'SourceError'
  readonly code: SourceErrorCode

  constructor(code: SourceErrorCode, message: string) {
    super(message)
    this.code = code
  }
}

/** No `length` means to the end. A range may run past the end, and then gives fewer bytes. */
export interface OpenRange {
  offset: number
  length?: number
}

/** One version of an object, being read. */
export interface Download {
  /** Where it was found, normalised. */
  uri: string
  /** Of the whole object, if its server says. */
  size: number | undefined
  /** Rejects when the transfer breaks off. A chunk is never written to again. */
  body: AsyncIterable<Uint8Array>
  /** Call it however the read ends. */
  close(): void
}

/** Bytes `offset` to `offset + length` of a body. */
async function* cutBody(
  body: AsyncIterable<Uint8Array>,
  { offset, length = Infinity }: OpenRange
): AsyncGenerator<Uint8Array> {
  if (length === 0) return
  let at = 0
  for await (const chunk of body) {
    const part = chunk.subarray(Math.max(0, offset - at), Math.min(chunk.length, offset + length - at))
    if (part.length > 0) yield part
    at += chunk.length
    // A body that ends just here is read to its end, so that its connection can be used again.
    if (at > offset + length) return
  }
}

/** HTTP cannot ask for an empty range, so one byte stands in for it. */
export function rangeHeader({ offset, length }: OpenRange): string | undefined {
  if (length === undefined) return offset === 0 ? undefined : `bytes=${offset}-`
  return `bytes=${offset}-${offset + Math.max(length, 1) - 1}`
}

/** What an HTTP answer holds of `range`. A server may ignore the range and send the whole object. */
export function rangedAnswer(
  range: OpenRange,
  answer: { contentRange: string | undefined; contentLength: number | undefined; body: AsyncIterable<Uint8Array> }
): Pick<Download, 'size' | 'body'> {
  const { contentRange, contentLength, body } = answer
  if (contentRange === undefined) return { size: contentLength, body: cutBody(body, range) }
  const [, first, last, total] = /^bytes (\d+)-(\d+)\/(\d+|\*)$/.exec(contentRange) ?? []
  const size = total === '*' ? undefined : Number(total)
  const end = Math.min(range.offset + (range.length ?? Infinity), size ?? Number(last) + 1)
  if (!(Number(first) <= range.offset && Number(last) + 1 >= end)) {
    throw new Error(`the server sent the range ${JSON.stringify(contentRange)}, which was not asked for`)
  }
  return { size, body: cutBody(body, { ...range, offset: range.offset - Number(first) }) }
}
