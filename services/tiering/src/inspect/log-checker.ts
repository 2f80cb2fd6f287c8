import type { TableDefinition } from '@inlet/config'
import { type Chunk, type Log, LogError } from '@inlet/log'
import { type Records, openPayload } from '@inlet/log/records'
import type { Findings, OffsetFault } from './findings.ts'
import { bytesFingerprint } from './fingerprints.ts'
import type { KeyChecker } from './key-checker.ts'
import type { Outcome, Replay } from './replay.ts'
import { BAD_RECORD, DOUBLED, RETRACTION, ROW, type Sheet } from './tally.ts'

const POLL = { maxBytes: 4 * 1024 * 1024, maxWaitMs: 500 }
const OPEN = { targetBytes: 8 * 1024 * 1024, maxRecords: 65_536 }

export interface LogCheckOptions {
  definition: TableDefinition
  log: Log
  replay: Replay
  /** Set for a table with a primary key. */
  keys: KeyChecker | undefined
  findings: Findings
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
  readonly #replay: Replay
  readonly #keys: KeyChecker | undefined

  constructor({ definition, log, replay, keys, findings }: LogCheckOptions) {
    this.#definition = definition
    this.#log = log
    this.#findings = findings
    this.#replay = replay
    this.#keys = keys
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
        this.#keys?.noteGap(bucket)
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

    let found = excluded.reduce((sum, [start, end]) => sum + Math.max(0, end - Math.max(from, start)), 0)
    for (let { payload } = chunk; payload && payload.firstOffset < sheet.to;) {
      const { records, rest } = await openPayload(payload, { ...OPEN, maxBatchBytes: source.maxBatchBytes })
      await this.#checkRecords(bucket, records, sheet)
      found += records.count
      payload = rest
    }

    if ('topic' in source && found < Math.min(sheet.to, chunk.next.offset) - from) this.#keys?.noteGap(bucket)
    forEachHeld(sheet, from, chunk.next.offset, (offset) => {
      if ('topic' in source) this.counts.noLongerInLog++
      else this.#findings.addOffset('no-record', bucket, offset)
    })
  }

  /** Takes each record's offset off the sheet. */
  async #checkRecords(bucket: number, records: Records, sheet: Sheet): Promise<void> {
    const { from, to, holders, rows, retractions } = sheet
    const outcomeAt = await this.#replay.decode(bucket, records)
    for (let index = 0; index < records.count && records.offsets[index] < to; index++) {
      const offset = records.offsets[index]
      const at = offset - from
      const holder = holders[at]
      holders[at] = 0
      this.counts.records++

      if (holder === BAD_RECORD) {
        const logged = bytesFingerprint(records.bytes, records.valueStarts[index], records.valueLengths[index])
        if (rows.fingerprints[at] !== logged) this.#findings.addOffset('altered', bucket, offset)
        continue
      }
      const generation = holder === 0 ? 0 : (holder === RETRACTION ? retractions : rows).generations[at]
      const outcome = outcomeAt(index, generation)
      const fault = this.#faultOf(outcome, holder, sheet, at)
      if (fault) this.#findings.addOffset(fault, bucket, offset)
      if (outcome === 'skipped') this.counts.skipped++
      else if (outcome !== 'bad') this.#keys?.addLogged(bucket, offset, records.timestamps[index], outcome)
    }
  }

  #faultOf(outcome: Outcome, holder: number, sheet: Sheet, at: number): OffsetFault | undefined {
    if (outcome === 'skipped') return holder === 0 ? undefined : 'no-record'
    // A change may be gone because a later one replaced it, which only its key can tell.
    if (holder === 0) return this.#keys && outcome !== 'bad' ? undefined : 'missing'
    if (holder === DOUBLED) return undefined
    if (outcome === 'bad') return 'altered'
    const differs = (row: number | undefined, { fingerprints, generations }: Sheet['rows']) =>
      row === undefined || fingerprints[at] !== outcome.batch.fingerprintAt(row, generations[at])
    const isAltered =
      ((holder & ROW) !== 0 && differs(outcome.row, sheet.rows)) ||
      ((holder & RETRACTION) !== 0 && differs(outcome.retraction, sheet.retractions))
    return isAltered ? 'altered' : undefined
  }
}

/** Visits the offsets in a range that the sheet still has, and takes them off it. */
function forEachHeld({ from, to, holders }: Sheet, start: number, end: number, visit: (offset: number) => void): void {
  for (let offset = start; offset < Math.min(end, to); offset++) {
    if (holders[offset - from] !== 0) visit(offset)
    holders[offset - from] = 0
  }
}
