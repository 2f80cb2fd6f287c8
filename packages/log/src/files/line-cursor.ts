import type { Chunk } from '../log.ts'
import type { Position } from '../records/records.ts'
import { countLines, encodeAscii, type Encoding, hasBareCarriageReturn, nextLineStart, toUtf8 } from './encoding.ts'
import { LineCounter } from './line-counter.ts'
import { ReadPrefix } from './read-prefix.ts'
import { BLOCK_BYTES, type FileBucket, SourceFile } from './source-file.ts'

/** How much of a growing file is read again at each step, to find changes in what was read before. */
const AUDIT_BYTES = 2 << 20

export interface LineOptions {
  /** Whether a last line with no line end is a line. */
  takeUnfinishedLine: boolean
  /** The most that a line may hold. */
  maxBatchBytes: number
  now: () => number
}

/** Reads one file's lines onward from a position. */
export class LineCursor {
  readonly #source: FileBucket
  readonly #options: LineOptions
  readonly #until: number
  readonly #knownLines: number
  #offset: number
  #prefix: ReadPrefix | undefined
  /** The file's size when it last had nothing to give. */
  #exhaustedAt = -1

  /** `knownLines` is how many lines the file has been seen to have. */
  constructor(source: FileBucket, range: { start: Position; until: number; knownLines: number }, options: LineOptions) {
    this.#source = source
    this.#options = options
    this.#until = range.until
    this.#knownLines = range.knownLines
    this.#offset = range.start.offset
    this.#prefix = range.start.prefix && new ReadPrefix(range.start.prefix)
  }

  /** About `maxBytes` of lines, if there are any. */
  async next(maxBytes: number, signal: AbortSignal): Promise<Chunk | undefined> {
    const done = this.#offset >= this.#until
    // A position is checked once even when nothing is wanted after it.
    if (done && this.#exhaustedAt >= 0) return undefined
    return SourceFile.use(this.#source, signal, async (file) => {
      const prefix = (this.#prefix ??= await prefixBefore(file, this.#offset))
      const size = await prefix.check(file, AUDIT_BYTES)
      if (size === this.#exhaustedAt) return undefined

      const encoding = await file.encoding()
      const chunk =
        (await this.#finishTakenLine(file, prefix, encoding)) && !done
          ? await this.#take(file, prefix, encoding, size, maxBytes)
          : undefined
      if (chunk) return chunk
      if (!done && this.#offset < this.#knownLines) {
        throw file.error('TRUNCATED', `was shortened: it has ${this.#offset} lines, and had ${this.#knownLines}`, 0)
      }
      this.#exhaustedAt = size
      return undefined
    })
  }

  /** Passes the line end of a line that was taken without one. False while that is still missing. */
  async #finishTakenLine(file: SourceFile, prefix: ReadPrefix, encoding: Encoding): Promise<boolean> {
    const aligned = prefix.bytes % encoding.unit === 0
    const lineFeed = encodeAscii('\n', encoding)
    if (this.#offset === 0 || (aligned && prefix.endsWith(lineFeed))) return true

    const lineEnds = aligned ? [lineFeed, encodeAscii('\r\n', encoding)] : []
    const added = await file.read(prefix.bytes, Buffer.alloc(2 * encoding.unit))
    const lineEnd = lineEnds.find((end) => added.subarray(0, end.length).equals(end))
    if (lineEnd) {
      prefix.extend(lineEnd)
      return true
    }
    if (added.length === 0 || lineEnds.some((end) => end.subarray(0, added.length).equals(added))) return false
    const offset = this.#offset - 1
    throw file.error('TRUNCATED', `had text added to the line at offset ${offset} after that line was read`, offset)
  }

  async #take(file: SourceFile, prefix: ReadPrefix, encoding: Encoding, size: number, maxBytes: number) {
    const { maxBatchBytes, takeUnfinishedLine, now } = this.#options
    const bomBytes = prefix.bytes === 0 ? encoding.bomBytes : 0
    const left = size - prefix.bytes - bomBytes
    // A lone first byte may yet turn out to be half of a UTF-16 code unit.
    if (left <= 0 || (size === 1 && !takeUnfinishedLine)) return undefined

    const most = Math.min(left, maxBatchBytes + encoding.unit)
    let block: Buffer<ArrayBuffer>
    let firstEnd: number
    for (let length = Math.max(1, Math.min(Math.ceil(maxBytes), BLOCK_BYTES)); ; length *= 4) {
      block = await file.read(prefix.bytes, Buffer.allocUnsafeSlow(bomBytes + Math.min(length, most)))
      firstEnd = nextLineStart(block.subarray(bomBytes), 0, encoding)
      if (firstEnd >= 0 || length >= most) break
    }
    // A rewrite since the last check would have put other lines under our position.
    await prefix.check(file, 0)

    const firstOffset = this.#offset
    let text = block.subarray(bomBytes)
    if (firstOffset === 0 || firstEnd < 0) {
      if (hasBareCarriageReturn(firstEnd < 0 ? text : text.subarray(0, firstEnd), encoding)) {
        throw file.error('REFUSED', 'ends its lines with a bare CR, which is not supported; convert them to LF or CRLF')
      }
    }
    if (firstEnd >= 0) {
      const { count, end } = countLines(text, encoding, this.#until - firstOffset)
      text = text.subarray(0, end)
      this.#offset += count
    } else if (text.length > maxBatchBytes) {
      const limit = `the ${maxBatchBytes} bytes that source.max-batch-size allows`
      throw file.error('TOO_LARGE', `has a line at offset ${firstOffset} of more than ${limit}`, firstOffset + 1)
    } else if (takeUnfinishedLine) {
      this.#offset++
    } else {
      return undefined
    }

    prefix.extend(block.subarray(0, bomBytes + text.length))
    return {
      bucket: this.#source.bucket,
      next: { offset: this.#offset, prefix: { bytes: prefix.bytes, crc: prefix.crc } },
      payload: { format: 'lines', bytes: toUtf8(text, encoding), firstOffset, timestamp: now() }
    } satisfies Chunk
  }
}

/** The bytes before the line at `offset`. */
export async function prefixBefore(file: SourceFile, offset: number): Promise<ReadPrefix> {
  const counter = new LineCounter()
  await counter.scan(file, offset)
  const lines = counter.lines + (counter.unfinished ? 1 : 0)
  if (lines < offset) {
    throw file.error('TRUNCATED', `has ${lines} lines, but reading was to go on at offset ${offset}`, lines)
  }
  // The counter holds back half a code unit, but here it belongs to the line that is being passed.
  if (counter.lines < offset && (counter.prefix.bytes === 0 || (await file.encoding()).unit === 2)) {
    counter.prefix.extend(await file.read(counter.prefix.bytes, Buffer.alloc(1)))
  }
  return counter.prefix
}
