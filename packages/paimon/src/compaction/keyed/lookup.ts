// Keeps the rule that readers of a table with deletion vectors rely on: above level 0, a key has one unmarked change at
// most. New changes come in key order, so each higher level is walked once beside them, a batch at a time.
import type { RecordBatch } from 'apache-arrow'
import type { Table } from '../../catalog/table.ts'
import { endsBefore, sortedRunsOf } from '../../keyed/read/key-ranges.ts'
import { type MergeRule, mergeRule } from '../../keyed/read/merge-rule.ts'
import { Page } from '../../keyed/read/merge-runs.ts'
import type { ManifestEntry } from '../../manifest/records.ts'
import { isSet } from '../../read/deletions.ts'
import { type Datum, datumReader } from '../../rows/datum.ts'
import type { BucketVectors } from './bucket-vectors.ts'
import { readFromKey } from './read-from-key.ts'

/** A new change wins a tie, as it does for a reader while it is in level 0. */
const [OLD_RANK, NEW_RANK] = [0, 1]

export class Lookup {
  readonly #rule: MergeRule
  readonly #runs: RunCursor[]

  /** `rule` is that of the batches to come. */
  constructor(table: Table, rule: MergeRule, files: ManifestEntry[], vectors: BucketVectors, signal: AbortSignal) {
    this.#rule = rule
    this.#runs = sortedRunsOf(table.schema, files).map((run) => new RunCursor(table, run, vectors, signal))
  }

  /** Marks the stored changes that these replace, and gives a 1 for each of these that loses instead. */
  async contest(batch: RecordBatch): Promise<Uint8Array> {
    const beaten = new Uint8Array(batch.numRows)
    const page = new Page(this.#rule, batch, NEW_RANK)
    const { keys, fields } = this.#rule
    const readers = keys.map((key) => datumReader(key.type, batch.data.children[fields.indexOf(key)]))
    for (const run of this.#runs) await run.contest(page, (row) => readers.map((read) => read(row)), beaten)
    return beaten
  }

  /** Hands the last marks to the vectors. */
  async close(): Promise<void> {
    for (const run of this.#runs) await run.close()
  }
}

interface StoredPage {
  page: Page
  /** The position of its first row in the file. */
  first: number
  marks: { bits: Uint8Array; isChanged: boolean }
}

class RunCursor {
  readonly #pages: AsyncGenerator<StoredPage, void>
  /** Whatever ends below this key is not read. */
  #sought: Datum[] = []
  #current: StoredPage | undefined
  #row = 0

  constructor(table: Table, files: ManifestEntry[], vectors: BucketVectors, signal: AbortSignal) {
    this.#pages = this.#read(table, files, vectors, signal)
  }

  async contest(fresh: Page, keyAt: (row: number) => Datum[], beaten: Uint8Array): Promise<void> {
    for (let row = this.#join(fresh, 0, beaten); row < beaten.length; row = this.#join(fresh, row, beaten)) {
      this.#sought = keyAt(row)
      this.#current = (await this.#pages.next()).value ?? undefined
      this.#row = 0
      if (!this.#current) return
    }
  }

  async close(): Promise<void> {
    await this.#pages.return()
  }

  /** Gives the first of the fresh rows that lies beyond the current page. */
  #join(fresh: Page, from: number, beaten: Uint8Array): number {
    if (!this.#current) return from
    const { page, first, marks } = this.#current
    const end = page.batch.numRows
    let [row, at] = [from, this.#row]
    while (row < beaten.length && at < end) {
      const order = page.keys.compare(at, fresh.keys, row)
      if (order === 0 && !isSet(marks.bits, first + at)) {
        if (fresh.compareVersions(row, page, at) < 0) beaten[row] = 1
        else {
          marks.bits[(first + at) >>> 3] |= 1 << ((first + at) & 7)
          marks.isChanged = true
        }
      }
      if (order <= 0) at++
      if (order >= 0) row++
    }
    this.#row = at
    return row
  }

  async *#read(table: Table, files: ManifestEntry[], vectors: BucketVectors, signal: AbortSignal) {
    const rule = mergeRule(table.schema, [], 'latest')
    for (const entry of files) {
      if (endsBefore(table.schema, entry, this.#sought)) continue
      const marks = { bits: await vectors.bitsOf(entry), isChanged: false }
      try {
        for await (const { batch, first } of readFromKey(table, entry, rule, () => this.#sought[0])) {
          signal.throwIfAborted()
          yield { page: new Page(rule, batch, OLD_RANK), first, marks }
        }
      } finally {
        if (marks.isChanged) vectors.replace(entry, marks.bits)
      }
    }
  }
}
