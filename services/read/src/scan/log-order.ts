// Puts the rows of many files back in offset order. Each file has every log bucket in order, so this is a merge.
import { interleave, takeRows } from '@inlet/paimon/query'
import type { RecordBatch } from 'apache-arrow'
import { ReadError } from '../errors.ts'
import { placesOf } from '../shared/batches.ts'

const BATCH_ROWS = 16_384

export interface MergeLimits {
  /** Over this, the rows that are furthest from their turn are dropped, to be read again. */
  maxBytes: number
  maxOpenFiles: number
}

/** A file, which may be opened many times. */
export interface MergeInput {
  /** Gives at least `__bucket` and `__offset`. */
  places(): AsyncIterable<RecordBatch>
  rows(): AsyncGenerator<RecordBatch>
}

export interface Merge {
  inputs: readonly MergeInput[]
  /** Per log bucket, the first offset that is wanted. */
  from: ReadonlyMap<number, number>
  /** The rows of a batch that are wanted, or undefined for all. */
  choose(batch: RecordBatch): Int32Array | undefined
  limits: MergeLimits
}

/** One log bucket's rows in one file. */
interface Strand {
  file: OpenableFile
  first: number
  last: number
  /** No row that has yet to be buffered has a lower offset. */
  next: number
  /** Set when its rows were dropped, so that the rest of this pass over the file is of no use to it. */
  isCut: boolean
}

interface OpenableFile {
  index: number
  input: MergeInput
  strands: Map<number, Strand>
  batches?: AsyncGenerator<RecordBatch>
}

/** Buffered rows of a strand. Those before `start` have been given. */
interface Piece {
  strand: Strand
  batch: RecordBatch
  offsets: Float64Array
  start: number
}

interface Queue {
  bucket: number
  /** Unfinished strands, highest `first` first. */
  strands: Strand[]
  pieces: Piece[]
}

/** Each batch holds rows of one log bucket. Rows that came from no log are left out. */
export async function* mergeInLogOrder(merge: Merge): AsyncGenerator<RecordBatch> {
  const merger = new Merger(merge)
  try {
    await merger.survey()
    do yield* merger.drain()
    while (await merger.fill())
  } finally {
    await merger.closeAll()
  }
}

class Merger {
  readonly #merge: Merge
  readonly #queues = new Map<number, Queue>()
  readonly #open = new Set<OpenableFile>()
  #bytes = 0

  constructor(merge: Merge) {
    this.#merge = merge
  }

  /** Statistics give a file's offsets over all log buckets together, so the two columns are read ahead. */
  async survey(): Promise<void> {
    for (const [index, input] of this.#merge.inputs.entries()) {
      const file: OpenableFile = { index, input, strands: new Map() }
      for await (const batch of input.places()) this.#surveyBatch(file, batch)
    }
    for (const { strands } of this.#queues.values()) strands.sort((left, right) => right.first - left.first)
  }

  /** Gives the buffered rows that no unread row comes before. */
  *drain(): Generator<RecordBatch> {
    for (const queue of this.#queues.values()) {
      if (queue.pieces.length === 0) continue
      const limit = blockerOf(queue)?.next ?? Infinity
      const ready = queue.pieces.filter(({ offsets, start }) => offsets[start] < limit)
      if (ready.length > 0) yield* takeBelow(queue.bucket, ready, limit)
      for (const piece of ready) if (piece.start === piece.offsets.length) this.#bytes -= bytesOf(piece)
      queue.pieces = queue.pieces.filter(({ offsets, start }) => start < offsets.length)
    }
  }

  /** Reads on in the file that holds up the most rows. False when all are read. */
  async fill(): Promise<boolean> {
    const candidates = [...this.#queues.values()].flatMap((queue) => {
      const strand = blockerOf(queue)
      return strand ? [{ strand, bytes: queue.pieces.reduce((sum, piece) => sum + bytesOf(piece), 0) }] : []
    })
    candidates.sort((left, right) => right.bytes - left.bytes || left.strand.file.index - right.strand.file.index)
    const strand = candidates.at(0)?.strand
    if (!strand) return false

    const { file, next } = strand
    const { maxBytes, maxOpenFiles } = this.#merge.limits
    const hasMore = () => [...file.strands.values()].some((each) => !each.isCut && each.next <= each.last)
    if (strand.isCut) await this.#close(file)
    do {
      await this.#pull(file)
      if (this.#bytes > maxBytes) this.#dropLaterHalf()
    } while (strand.next === next || (this.#open.size > maxOpenFiles && hasMore()))
    if (!hasMore()) await this.#close(file)
    return true
  }

  async closeAll(): Promise<void> {
    for (const file of this.#open) await this.#close(file)
  }

  #surveyBatch(file: OpenableFile, batch: RecordBatch): void {
    const { isFromLog, bucketAt, offsetAt } = placesOf(batch)
    for (let row = 0; row < batch.numRows; row++) {
      const [bucket, offset] = [bucketAt(row), offsetAt(row)]
      if (!isFromLog(row) || offset < (this.#merge.from.get(bucket) ?? -Infinity)) continue
      const known = file.strands.get(bucket)
      if ((known && offset <= known.last) || !Number.isSafeInteger(offset + 1)) throw noLogOrder(bucket, offset)
      if (known) known.last = offset
      else {
        const strand = { file, first: offset, last: offset, next: offset, isCut: false }
        const queue = this.#queues.get(bucket) ?? { bucket, strands: [], pieces: [] }
        this.#queues.set(bucket, queue)
        file.strands.set(bucket, strand)
        queue.strands.push(strand)
      }
    }
  }

  async #pull(file: OpenableFile): Promise<void> {
    this.#open.add(file)
    const result = await (file.batches ??= file.input.rows()).next()
    if (result.done) throw new ReadError('CORRUPT', 'a data file changed while it was being read')
    const batch = result.value
    const { isFromLog, bucketAt, offsetAt } = placesOf(batch)
    const chosen = this.#merge.choose(batch)
    const kept = new Map<number, number[]>()
    for (let row = 0, at = 0; row < batch.numRows; row++) {
      const isChosen = !chosen || chosen[at] === row
      if (isChosen) at++
      const strand = isFromLog(row) ? file.strands.get(bucketAt(row)) : undefined
      if (!strand || strand.isCut || offsetAt(row) < strand.next) continue
      strand.next = offsetAt(row) + 1
      if (isChosen && !kept.get(bucketAt(row))?.push(row)) kept.set(bucketAt(row), [row])
    }
    for (const [bucket, rows] of kept) {
      const strand = file.strands.get(bucket) as Strand
      const offsets = Float64Array.from(rows.map(offsetAt))
      const piece = { strand, batch: takeRows(batch, Int32Array.from(rows)), offsets, start: 0 }
      this.#queues.get(bucket)?.pieces.push(piece)
      this.#bytes += bytesOf(piece)
    }
  }

  /** Keeps each log bucket's lowest row, so that the merge always moves on. */
  #dropLaterHalf(): void {
    this.#bytes = 0
    for (const queue of this.#queues.values()) {
      const all = joinOffsets(queue.pieces.map(({ offsets, start }) => offsets.subarray(start))).sort()
      const limit = all[(all.length - 1) >> 1] + 1
      queue.pieces = queue.pieces.flatMap(({ strand, batch, offsets, start }) => {
        const end = indexOfFirst(offsets, start, limit)
        if (end < offsets.length) {
          if (!queue.strands.includes(strand)) restore(queue, strand)
          strand.next = Math.min(strand.next, offsets[end])
          strand.isCut = true
        }
        if (end === start) return []
        const rows = new Int32Array(end - start).map((_, index) => start + index)
        const isWhole = rows.length === offsets.length
        return [
          { strand, batch: isWhole ? batch : takeRows(batch, rows), offsets: offsets.slice(start, end), start: 0 }
        ]
      })
      for (const piece of queue.pieces) this.#bytes += bytesOf(piece)
    }
  }

  async #close(file: OpenableFile): Promise<void> {
    await file.batches?.return(undefined)
    file.batches = undefined
    for (const strand of file.strands.values()) strand.isCut = false
    this.#open.delete(file)
  }
}

/** The strand that may hold the lowest offset still unread. */
function blockerOf({ strands }: Queue): Strand | undefined {
  let blocker: Strand | undefined
  for (let at = strands.length - 1; at >= 0 && strands[at].first < (blocker?.next ?? Infinity); at--) {
    const strand = strands[at]
    if (strand.next > strand.last) strands.splice(at, 1)
    else if (!blocker || strand.next < blocker.next) blocker = strand
  }
  return blocker
}

function restore({ strands }: Queue, strand: Strand): void {
  strands.splice(strands.findLastIndex(({ first }) => first >= strand.first) + 1, 0, strand)
}

function* takeBelow(bucket: number, pieces: readonly Piece[], limit: number): Generator<RecordBatch> {
  const parts = pieces.map(({ offsets, start }) => offsets.subarray(start, indexOfFirst(offsets, start, limit)))
  const sorted = joinOffsets(parts).sort()
  const repeated = sorted.find((offset, at) => at > 0 && offset === sorted[at - 1])
  if (repeated !== undefined) throw noLogOrder(bucket, repeated)

  const [sources, rows] = [new Int32Array(sorted.length), new Int32Array(sorted.length)]
  pieces.forEach((piece, source) => {
    let at = 0
    for (const offset of parts[source]) {
      at = sorted[at + 1] === offset ? at + 1 : indexOfFirst(sorted, at, offset)
      sources[at] = source
      rows[at] = piece.start++
    }
  })
  const batches = pieces.map(({ batch }) => batch)
  for (let at = 0; at < sorted.length; at += BATCH_ROWS)
    yield interleave(batches, sources.subarray(at, at + BATCH_ROWS), rows.subarray(at, at + BATCH_ROWS))
}

function joinOffsets(parts: readonly Float64Array[]): Float64Array {
  const all = new Float64Array(parts.reduce((sum, { length }) => sum + length, 0))
  let at = 0
  for (const part of parts) {
    all.set(part, at)
    at += part.length
  }
  return all
}

/** The index of the first offset from `start` on that is at least `limit`. */
export function indexOfFirst(offsets: Float64Array, start: number, limit: number): number {
  let [low, high] = [start, offsets.length]
  while (low < high) {
    const middle = (low + high) >>> 1
    if (offsets[middle] < limit) low = middle + 1
    else high = middle
  }
  return low
}

function bytesOf({ batch, offsets }: Piece): number {
  return batch.data.byteLength + offsets.byteLength
}

function noLogOrder(bucket: number, offset: number): ReadError {
  const fault = `offset ${offset} of log bucket ${bucket} is stored twice or out of order, as another writer may do`
  return new ReadError('UNSUPPORTED', `scan.order=log cannot order this table: ${fault}`)
}
