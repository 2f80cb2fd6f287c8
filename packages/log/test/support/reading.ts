import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { type Chunk, type Log, LogError, type LogReader, type Payload, type Position } from '../../src/index.ts'
import { openPayload, readHeaders, type Records } from '../../src/records/index.ts'

export const MIB = 1 << 20
const PATIENCE_MS = 90_000

export async function eventually(condition: () => unknown): Promise<void> {
  for (const deadline = Date.now() + PATIENCE_MS; !(await condition()); await sleep(50)) {
    assert.ok(Date.now() < deadline, `Timed out waiting for ${String(condition)}`)
  }
}

export function toRows(records: Records, encoding: BufferEncoding = 'utf8') {
  const text = (start: number, length: number) =>
    length < 0 ? null : records.bytes.toString(encoding, start, start + length)
  return Array.from({ length: records.count }, (_, row) => ({
    offset: records.offsets[row],
    timestamp: records.timestamps[row],
    key: text(records.keyStarts[row], records.keyLengths[row]),
    value: text(records.valueStarts[row], records.valueLengths[row]),
    headers: readHeaders(records, row).map(({ key, value }) => [key, value && Buffer.from(value).toString(encoding)])
  }))
}

export type Row = ReturnType<typeof toRows>[number]

/** Transfers each remainder, as the trip to a worker would. */
export async function rowsOf(
  payload: Payload | undefined,
  limits = { maxBatchBytes: 64 * MIB, targetBytes: MIB },
  encoding?: BufferEncoding
): Promise<Row[]> {
  const parts: Row[][] = []
  while (payload) {
    const { records, rest } = await openPayload(payload, limits)
    payload = rest && structuredClone(rest, { transfer: [rest.bytes.buffer] })
    parts.push(toRows(records, encoding))
  }
  return parts.flat()
}

/** Keeps all that a reader delivers. */
export class Collector {
  readonly reader: LogReader
  readonly chunks: Chunk[] = []
  readonly rows: (Row & { bucket: number })[] = []
  readonly positions: Map<number, Position>
  /** Per log bucket, the codec numbers of the Kafka batches that came. */
  readonly codecs = new Map<number, Set<number>>()
  maxBytes = 4 * MIB
  encoding: BufferEncoding = 'utf8'

  static async open(log: Log, starts?: Record<number, number | Position>, until?: Map<number, number>) {
    const { sourceId, buckets } = await log.describe()
    return new Collector(log, sourceId, starts ?? buckets.map(({ earliest }) => earliest), until)
  }

  constructor(log: Log, sourceId: string, starts: Record<number, number | Position>, until?: Map<number, number>) {
    this.positions = new Map(
      Object.entries(starts).map(([bucket, at]) => [Number(bucket), typeof at === 'number' ? { offset: at } : at])
    )
    this.reader = log.read({ sourceId, positions: new Map(this.positions), until })
  }

  values(bucket = 0) {
    return this.rows.filter((row) => row.bucket === bucket).map((row) => row.value)
  }

  async poll(maxWaitMs = 100): Promise<Chunk[]> {
    const chunks = await this.reader.poll({ maxBytes: this.maxBytes, maxWaitMs })
    for (const chunk of chunks) {
      const { bucket, next, payload } = chunk
      const from = this.positions.get(bucket)?.offset ?? 0
      assert.ok(next.offset > from, 'a chunk is a step forward')
      this.positions.set(bucket, JSON.parse(JSON.stringify(next)))
      this.chunks.push(chunk)
      if (payload?.format === 'kafka') this.#noteCodecs(bucket, Buffer.from(payload.bytes.buffer))
      const moved = payload && structuredClone(payload, { transfer: [payload.bytes.buffer] })
      for (const row of await rowsOf(moved, undefined, this.encoding)) {
        assert.ok(row.offset >= from && row.offset < next.offset, 'a record lies within its chunk')
        this.rows.push({ ...row, bucket })
      }
    }
    return chunks
  }

  /** Reads until each log bucket has reached its offset. */
  async readTo(ends: Record<number, number>): Promise<this> {
    const isBehind = ([bucket, end]: [string, number]) => (this.positions.get(Number(bucket))?.offset ?? 0) < end
    for (const deadline = Date.now() + PATIENCE_MS; Object.entries(ends).some(isBehind); await this.poll()) {
      assert.ok(Date.now() < deadline, `Timed out at ${JSON.stringify([...this.positions])}`)
    }
    return this
  }

  /** Reads until the reader rejects. */
  async fault(): Promise<LogError> {
    return failure(eventually(() => this.poll().then(() => false)))
  }

  #noteCodecs(bucket: number, batches: Buffer): void {
    const codecs = this.codecs.get(bucket) ?? new Set()
    for (let at = 0; at < batches.length; at += 12 + batches.readInt32BE(at + 8)) codecs.add(batches[at + 22] & 7)
    this.codecs.set(bucket, codecs)
  }
}

export async function failure(work: Promise<unknown>): Promise<LogError> {
  try {
    await work
  } catch (error) {
    if (error instanceof LogError) return error
    throw error
  }
  return assert.fail('Expected a LogError')
}

export function assertFault(error: LogError, code: string, message: RegExp, resumeAt?: [number, number]): void {
  assert.equal(error.code, code, error.message)
  assert.match(error.message, message)
  if (resumeAt) assert.deepEqual(error.resumeAt, { bucket: resumeAt[0], offset: resumeAt[1] })
}

export const numbered = (prefix: string, count: number) => Array.from({ length: count }, (_, n) => `${prefix}${n}`)
