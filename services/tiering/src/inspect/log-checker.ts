import type { TableDefinition } from '@inlet/config'
import { type Decoder, createDecoder, systemColumns } from '@inlet/decode'
import { type Chunk, type Log, LogError } from '@inlet/log'
import { type Records, openPayload } from '@inlet/log/records'
import type { Findings } from './findings.ts'
import { bytesFingerprint, rowFingerprints } from './fingerprints.ts'
import { BAD_RECORD, ROW, type Sheet } from './tally.ts'

const POLL = { maxBytes: 4 * 1024 * 1024, maxWaitMs: 500 }
const OPEN = { targetBytes: 8 * 1024 * 1024, maxRecords: 65_536 }
const SYSTEM_COLUMN_COUNT = 3

/** The columns that must come out the same whenever a record is decoded. */
export function comparedColumns({ columns, source }: TableDefinition): string[] {
  // A line's timestamp is the time at which it was read.
  const hasTimestamps = 'topic' in source
  const repeatable = columns.filter(
    ({ field, from }) =>
      field.type.kind !== 'BLOB' && (hasTimestamps || from.kind !== 'date' || from.column !== '__timestamp')
  )
  return [...repeatable.map(({ field }) => field.name), ...(hasTimestamps ? ['__timestamp'] : [])]
}

/** Reads the log again, and compares each record with what the tables hold at its offset. */
export class LogChecker {
  readonly counts = {
    /** Committed records that the log still holds. */
    records: 0,
    /** Those of them that have a null value. */
    skipped: 0,
    /** Rows and bad records whose record retention or compaction has removed. */
    noLongerInLog: 0
  }
  readonly #definition: TableDefinition
  readonly #log: Log
  readonly #findings: Findings
  readonly #decoder: Decoder
  readonly #comparedIndexes: number[]

  constructor(definition: TableDefinition, log: Log, findings: Findings) {
    const { source, columns, spec } = definition
    this.#definition = definition
    this.#log = log
    this.#findings = findings
    // The limits may have been others when a record was tiered, and a bad record is in order either way.
    this.#decoder = createDecoder({ format: source.format, columns, unknownFields: 'ignore', maxRecordBytes: Infinity })
    this.#comparedIndexes = comparedColumns(definition).map((name) =>
      spec.fields.findIndex((field) => field.name === name)
    )
  }

  /** `ends` says, per log bucket, how far the log reaches. `onStep` is told how many more offsets are done. */
  async check(sourceId: string, sheets: readonly Sheet[], ends: readonly number[], onStep: (offsets: number) => void) {
    const next = sheets.map(({ from }) => from)
    const until = new Map(sheets.map(({ to }, bucket) => [bucket, Math.min(to, ends.at(bucket) ?? 0)]))
    const unfinished = () => [...until].flatMap(([bucket, end]) => (next[bucket] < end ? [bucket] : []))
    const advance = (bucket: number, offset: number) => {
      const reached = Math.min(offset, sheets[bucket].to)
      onStep(reached - next[bucket])
      next[bucket] = reached
    }

    while (unfinished().length > 0) {
      const starts = unfinished().map(
        async (bucket) => [bucket, await this.#log.positionAt(bucket, next[bucket])] as const
      )
      const reader = this.#log.read({ sourceId, positions: new Map(await Promise.all(starts)), until })
      try {
        while (unfinished().length > 0) {
          for (const chunk of await reader.poll(POLL)) {
            await this.#checkChunk(chunk, sheets[chunk.bucket], next[chunk.bucket])
            advance(chunk.bucket, chunk.next.offset)
          }
        }
      } catch (error) {
        if (!(error instanceof LogError) || !error.resumeAt) throw error
        const { bucket, offset } = error.resumeAt
        // A fetch can run on into a batch that tiering has stopped at.
        if (!unfinished().includes(bucket)) continue
        // Retention goes on while we read, so the log itself is left to say where it starts.
        if (error.code !== 'GAP') throw error
        forEachHeld(sheets[bucket], next[bucket], offset, () => this.counts.noLongerInLog++)
        advance(bucket, offset)
      } finally {
        await reader.close()
      }
    }
  }

  async #checkChunk(chunk: Chunk, sheet: Sheet, from: number): Promise<void> {
    const { bucket, excluded = [] } = chunk
    const { source } = this.#definition
    for (const [start, end] of excluded)
      forEachHeld(sheet, Math.max(from, start), end, (offset) => this.#findings.addOffset('aborted', bucket, offset))

    for (let { payload } = chunk; payload && payload.firstOffset < sheet.to;) {
      const { records, rest } = await openPayload(payload, { ...OPEN, maxBatchBytes: source.maxBatchBytes })
      this.#checkRecords(bucket, records, sheet)
      payload = rest
    }

    forEachHeld(sheet, from, chunk.next.offset, (offset) => {
      if ('topic' in source) this.counts.noLongerInLog++
      else this.#findings.addOffset('no-record', bucket, offset)
    })
  }

  /** Takes each record's offset off the sheet. */
  #checkRecords(bucket: number, records: Records, { from, to, holders, fingerprints }: Sheet): void {
    const { fields } = this.#definition.spec
    const { columns, rowCount, recordIndexes, bad } = this.#decoder.decode(records)
    const all = [...columns, ...systemColumns(fields.slice(-SYSTEM_COLUMN_COUNT), bucket, records, recordIndexes)]
    const fingerprintAt = rowFingerprints(
      this.#comparedIndexes.map((index) => fields[index].type),
      this.#comparedIndexes.map((index) => all[index])
    )

    for (let index = 0, rows = 0, bads = 0; index < records.count && records.offsets[index] < to; index++) {
      const offset = records.offsets[index]
      const row = rows < rowCount && recordIndexes[rows] === index ? rows++ : undefined
      const isBad = bad.at(bads)?.index === index
      if (isBad) bads++
      const [holder, stored] = [holders[offset - from], fingerprints[offset - from]]
      holders[offset - from] = 0
      this.counts.records++

      if (row === undefined && !isBad && holder !== BAD_RECORD) {
        this.counts.skipped++
        if (holder !== 0) this.#findings.addOffset('no-record', bucket, offset)
      } else if (holder === 0) {
        this.#findings.addOffset('missing', bucket, offset)
      } else if (holder === ROW) {
        if (row === undefined || stored !== fingerprintAt(row)) this.#findings.addOffset('altered', bucket, offset)
      } else if (holder === BAD_RECORD) {
        const logged = bytesFingerprint(records.bytes, records.valueStarts[index], records.valueLengths[index])
        if (stored !== logged) this.#findings.addOffset('altered', bucket, offset)
      }
    }
  }
}

/** Visits the offsets in a range that the sheet still has, and takes them off it. */
function forEachHeld({ from, to, holders }: Sheet, start: number, end: number, visit: (offset: number) => void): void {
  for (let offset = start; offset < Math.min(end, to); offset++) {
    if (holders[offset - from] !== 0) visit(offset)
    holders[offset - from] = 0
  }
}
