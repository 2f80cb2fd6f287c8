import { LogError } from '../errors.ts'
import {
  ATTRIBUTES_AT,
  batchSize,
  batchTooLarge,
  CODEC_MASK,
  HEADER_BYTES,
  nameBatch,
  offsetAfterBatch
} from './batch-layout.ts'
import { CODEC_NAMES, codecs, loadCodec } from './codecs.ts'
import { indexBatch } from './index-batch.ts'
import { indexLines } from './index-lines.ts'
import { Output, OutputLimitError } from './output.ts'
import { RecordIndex } from './record-index.ts'
import type { Payload, Records } from './records.ts'

export interface PayloadLimits {
  /** The most that one batch may hold once decompressed. */
  maxBatchBytes: number
  /** Stop after the batch or line that takes the decompressed data past this. */
  targetBytes: number
  /** Give no more records than this, however small they are. */
  maxRecords?: number
}

export interface OpenedPayload {
  /** Valid until the next call on this thread. */
  records: Records
  /** What is still to be opened. Its `firstOffset` is where reading goes on after `records`. */
  rest?: Payload
}

/** Positions are 32-bit. */
const MAX_OUTPUT_BYTES = 2 ** 31 - 1
/** Scratch memory that one outsize batch has grown past this is let go. */
const KEPT_OUTPUT_BYTES = 32 << 20

const index = new RecordIndex()
let output = new Output()

/**
 * Decompresses and indexes records. A bad batch is `TOO_LARGE` or `CORRUPT` only once it comes first: the records
 * before it are returned, with it at the head of `rest`.
 */
export async function openPayload(payload: Payload, limits: PayloadLimits): Promise<OpenedPayload> {
  const bytes = Buffer.from(payload.bytes.buffer, payload.bytes.byteOffset, payload.bytes.length)
  const used = payload.format === 'kafka' ? codecsIn(bytes) : []
  for (const id of used) if (!codecs[id]) await loadCodec(id)

  index.count = 0
  output.length = 0
  if (output.bytes.length > KEPT_OUTPUT_BYTES) output = new Output()
  const inPlace = used.every((id) => id === 0)
  const { at, offset } =
    payload.format === 'kafka'
      ? indexBatches(bytes, payload.firstOffset, limits, inPlace ? undefined : output)
      : indexLines(bytes, payload, limits, index)

  const records = index.over(inPlace ? bytes : output.bytes.subarray(0, output.length))
  if (at >= bytes.length) return { records }
  // The rest may be transferred, so it cannot share memory with the records.
  const rest = payload.bytes.subarray(at)
  return { records, rest: { ...payload, bytes: inPlace ? new Uint8Array(rest) : rest, firstOffset: offset } }
}

function isWholeBatch(bytes: Buffer, at: number): boolean {
  const left = bytes.length - at
  return left >= HEADER_BYTES && batchSize(bytes, at) >= HEADER_BYTES && batchSize(bytes, at) <= left
}

function codecOf(bytes: Buffer, at: number): number {
  return bytes.readInt16BE(at + ATTRIBUTES_AT) & CODEC_MASK
}

function codecsIn(bytes: Buffer): number[] {
  const ids = new Set<number>()
  for (let at = 0; isWholeBatch(bytes, at); at += batchSize(bytes, at)) ids.add(codecOf(bytes, at))
  return [...ids]
}

/** Without `scratch`, the batches are uncompressed and are indexed where they lie. */
function indexBatches(bytes: Buffer, firstOffset: number, limits: PayloadLimits, scratch: Output | undefined) {
  let at = 0
  let offset = firstOffset
  let opened = 0
  const { targetBytes, maxRecords = Infinity } = limits
  while (at < bytes.length && opened <= targetBytes && index.count < maxRecords) {
    try {
      opened += openBatch(bytes, at, offset, limits.maxBatchBytes, scratch)
    } catch (error) {
      if (at === 0) throw error
      break
    }
    if (index.count > maxRecords) {
      // The rest opens this batch again, from its first record that is left.
      index.count = maxRecords
      return { at, offset: index.offsets[maxRecords] }
    }
    offset = Math.max(offset, offsetAfterBatch(bytes, at))
    at += batchSize(bytes, at)
  }
  return { at, offset }
}

/** Returns the batch's size once decompressed. */
function openBatch(bytes: Buffer, at: number, firstOffset: number, maxBatchBytes: number, scratch: Output | undefined) {
  if (!isWholeBatch(bytes, at)) throw new LogError('CORRUPT', `the record batch at offset ${firstOffset} is cut short`)
  const codec = codecOf(bytes, at)
  let body = { bytes, start: at + HEADER_BYTES, end: at + batchSize(bytes, at) }
  let fault = 'is malformed'
  try {
    if (scratch) {
      const decompress = codecs[codec]
      if (!decompress) throw new Error(`there is no compression codec ${codec}`)
      const start = scratch.length
      scratch.limit = Math.min(start + maxBatchBytes, MAX_OUTPUT_BYTES)
      fault = `is not valid ${CODEC_NAMES[codec]}`
      decompress(bytes.subarray(body.start, body.end), scratch)
      fault = 'is malformed'
      body = { bytes: scratch.bytes, start, end: scratch.length }
    } else if (body.end - body.start > maxBatchBytes) {
      throw new OutputLimitError()
    }
    indexBatch(bytes, at, body, firstOffset, index)
    return body.end - body.start
  } catch (cause) {
    if (cause instanceof OutputLimitError) throw batchTooLarge(bytes, at, -1, maxBatchBytes)
    const resumeAt = { bucket: -1, offset: offsetAfterBatch(bytes, at) }
    throw new LogError('CORRUPT', `${nameBatch(bytes, at)} ${fault}: ${(cause as Error).message}`, { cause, resumeAt })
  }
}
