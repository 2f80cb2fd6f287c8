import { crc32c } from '../crc.ts'
import { LogError } from '../errors.ts'
import type { Chunk } from '../log.ts'
import {
  ATTRIBUTES_AT,
  batchSize,
  batchTooLarge,
  CONTROL,
  CRC_AT,
  HEADER_BYTES,
  LEADER_EPOCH_AT,
  MAGIC_AT,
  offsetAfterBatch,
  PRODUCER_ID_AT,
  readInt64,
  RECORD_COUNT_AT,
  TRANSACTIONAL
} from '../records/batch-layout.ts'
import type { Position } from '../records/records.ts'
import type { AbortedTransaction, FetchedPartition } from './requests.ts'

/** Either, both or neither: the chunk holds what comes before the fault. */
export interface Step {
  chunk?: Chunk
  fault?: LogError
}

/** Checks the batches that were fetched from `from` on, and copies out those that hold committed records. */
export function takeCommittedBatches(fetched: FetchedPartition, from: Position, maxBatchBytes: number): Step {
  const { batches, partition: bucket } = fetched
  const aborts = new Aborts(fetched.aborted)
  const runs: { start: number; end: number }[] = []
  const excluded: Chunk['excluded'] = []
  let { offset, leaderEpoch } = from
  let fault: LogError | undefined

  for (let at = 0, end; at + MAGIC_AT < batches.length; at = end) {
    // A broker notes the stable end before it reads, so an answer can hold later batches. The next one vouches for them.
    if (offset >= fetched.lastStable) break
    end = at + batchSize(batches, at)
    fault = checkBatch(fetched, at, offset)
    if (fault) break
    // The broker cuts its answer at a byte count. A later fetch starts with this batch, and gets it whole.
    if (end > batches.length) break

    const next = offsetAfterBatch(batches, at)
    const isExcluded = aborts.excludes(batches, at, next)
    const holdsRecords = !isExcluded && batches.readInt32BE(at + RECORD_COUNT_AT) !== 0
    if (next <= offset) continue
    if (holdsRecords && end - at - HEADER_BYTES > maxBatchBytes) {
      fault = batchTooLarge(batches, at, bucket, maxBatchBytes)
      break
    }
    const run = runs.at(-1)
    if (holdsRecords && run?.end === at) run.end = end
    else if (holdsRecords) runs.push({ start: at, end })
    if (isExcluded) {
      const [start, last] = [readInt64(batches, at), excluded.at(-1)]
      if (last?.[1] === start) last[1] = next
      else excluded.push([start, next])
    }
    offset = next
    leaderEpoch = batches.readInt32BE(at + LEADER_EPOCH_AT)
  }

  if (offset === from.offset) return { fault }
  const chunk: Chunk = {
    bucket,
    next: leaderEpoch === undefined || leaderEpoch < 0 ? { offset } : { offset, leaderEpoch }
  }
  if (runs.length > 0) chunk.payload = { format: 'kafka', bytes: copyRuns(batches, runs), firstOffset: from.offset }
  if (excluded.length > 0) chunk.excluded = excluded
  return { chunk, fault }
}

/** A broker sends an answer's first batch whole, whatever its size. If it gave no step, asking again would not help. */
export function explainStall(
  { batches, partition }: FetchedPartition,
  from: Position,
  maxBatchBytes: number
): LogError {
  if (batches.length >= HEADER_BYTES && batchSize(batches, 0) - HEADER_BYTES > maxBatchBytes) {
    return batchTooLarge(batches, 0, partition, maxBatchBytes)
  }
  return new LogError('CORRUPT', `the broker sent no whole record batch for offset ${from.offset}`)
}

/** Checks as much of the batch at `at` as there is. `offset` is where the batches before it ended. */
function checkBatch({ batches, partition: bucket, lastStable }: FetchedPartition, at: number, offset: number) {
  const baseOffset = readInt64(batches, at)
  const end = at + batchSize(batches, at)
  const magic = batches[at + MAGIC_AT]
  if (magic === 0 || magic === 1) {
    const message = `offset ${baseOffset} is in message format v${magic}, from before Kafka 0.11; only v2 is supported`
    return new LogError('REFUSED', message, { resumeAt: { bucket, offset: Math.max(offset, baseOffset) + 1 } })
  }

  const corrupt = (fault: string, resumeOffset = offset + 1) =>
    new LogError('CORRUPT', `the record batch at offset ${baseOffset} ${fault}`, {
      resumeAt: { bucket, offset: Math.max(offset + 1, Math.min(resumeOffset, lastStable)) }
    })
  if (magic !== 2) return corrupt(`is in the unknown message format v${magic}`)
  if (end < at + HEADER_BYTES) return corrupt('is shorter than its header')
  if (end > batches.length) return undefined

  const next = offsetAfterBatch(batches, at)
  if (crc32c(batches.subarray(at + ATTRIBUTES_AT, end)) !== batches.readUInt32BE(at + CRC_AT)) {
    // Its own offsets cannot be trusted to say how much to pass over.
    const following = end + MAGIC_AT < batches.length ? readInt64(batches, end) : Infinity
    return corrupt('fails its CRC-32C check', Math.min(next, following))
  }
  // The CRC does not cover the base offset. Only the first batch may start before the offset that was asked for.
  if (baseOffset < (at === 0 ? 0 : offset) || next <= baseOffset || next > lastStable) {
    return corrupt(`is out of place: offsets ${offset} to ${lastStable - 1} were expected`)
  }
  return undefined
}

/** Follows which producers are inside an aborted transaction, as batches go by in order. */
class Aborts {
  /** Latest first. The broker lists them in the order in which they were aborted. */
  readonly #ahead: AbortedTransaction[]
  readonly #producers = new Set<bigint>()

  constructor(transactions: AbortedTransaction[]) {
    this.#ahead = transactions.toSorted((a, b) => b.firstOffset - a.firstOffset)
  }

  /** Whether the batch is a marker or was aborted. */
  excludes(batches: Buffer, at: number, offsetAfter: number): boolean {
    const ahead = this.#ahead
    while (ahead.length > 0 && ahead[ahead.length - 1].firstOffset < offsetAfter) {
      this.#producers.add(ahead.pop()!.producerId)
    }
    const attributes = batches.readInt16BE(at + ATTRIBUTES_AT)
    const isMarker = (attributes & CONTROL) !== 0
    if (this.#producers.size === 0 || !(attributes & TRANSACTIONAL)) return isMarker
    const producerId = batches.readBigInt64BE(at + PRODUCER_ID_AT)
    if (isMarker) this.#producers.delete(producerId)
    return isMarker || this.#producers.has(producerId)
  }
}

function copyRuns(batches: Buffer, runs: { start: number; end: number }[]): Uint8Array<ArrayBuffer> {
  const copy = Buffer.allocUnsafeSlow(runs.reduce((sum, { start, end }) => sum + end - start, 0))
  let at = 0
  for (const { start, end } of runs) at += batches.copy(copy, at, start, end)
  return copy
}
