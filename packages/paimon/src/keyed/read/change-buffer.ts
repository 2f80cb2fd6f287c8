import type { RecordBatch } from 'apache-arrow'
import { takeRows } from '../../query/take-rows.ts'
import { sortRows } from '../sort-rows.ts'
import type { MergeRule } from './merge-rule.ts'
import { Page, mergeRuns } from './merge-runs.ts'

/** About what the objects of one column take, however few its rows. */
const COLUMN_OVERHEAD_BYTES = 512
const MAX_RUNS = 64

/** One bucket's changes that are in no file, to be merged over its files. */
export class ChangeBuffer {
  bytes = 0
  readonly #rule: MergeRule
  #runs: RecordBatch[][] = []

  constructor(rule: MergeRule) {
    this.#rule = { ...rule, result: 'latest' }
  }

  /** A batch of the rule's fields, in any order. */
  async add(changes: RecordBatch): Promise<void> {
    const page = new Page(this.#rule, changes, 0)
    const { keys } = page
    const order = sortRows(keys.columns[0], changes.numRows, (left, right) => keys.compare(left, keys, right))
    const run = [takeRows(changes, order)]
    this.#runs.push(run)
    this.bytes += bytesOf(run)
    if (this.#runs.length > MAX_RUNS) this.#runs.push(await this.#join(this.#smallerRuns()))
  }

  /** Drops all but each key's last change, and gives those in key order. */
  async settle(): Promise<RecordBatch[]> {
    const run = await this.#join(this.#runs.splice(0))
    this.#runs = [run]
    return run
  }

  /** Sequence numbers never tie here, so the order of the runs is free. */
  #smallerRuns(): RecordBatch[][] {
    return this.#runs.sort((left, right) => bytesOf(right) - bytesOf(left)).splice(MAX_RUNS / 2)
  }

  async #join(runs: RecordBatch[][]): Promise<RecordBatch[]> {
    const joined: RecordBatch[] = []
    for await (const batch of mergeRuns(runs, this.#rule)) joined.push(batch)
    this.bytes += bytesOf(joined) - bytesOf(runs.flat())
    return joined
  }
}

function bytesOf(batches: readonly RecordBatch[]): number {
  return batches.reduce((sum, { data, numCols }) => sum + data.byteLength + COLUMN_OVERHEAD_BYTES * numCols, 0)
}
