// A k-way merge of sorted runs. It holds one batch of each, and copies a row only once it has won.
import type { RecordBatch } from 'apache-arrow'
import { PaimonError } from '../../errors.ts'
import { interleave } from '../../query/take-rows.ts'
import type { Field } from '../../schema/types.ts'
import { SEQUENCE_FIELD, isRetraction } from '../layout.ts'
import { RowOrder } from '../row-order.ts'
import type { MergeRule } from './merge-rule.ts'

export interface BatchLimits {
  rows: number
  bytes: number
  /** A batch is given early once the input that only it keeps alive is this large. */
  spentBytes: number
}

const BATCH: BatchLimits = { rows: 16_384, bytes: 2 << 20, spentBytes: 8 << 20 }

/** Batches of a rule's fields, ascending by key. */
export type Run = AsyncIterable<RecordBatch> | Iterable<RecordBatch>

/** One batch of a run. */
export class Page {
  readonly batch: RecordBatch
  readonly keys: RowOrder
  readonly kinds: Int8Array
  readonly rowBytes: number
  /** Its place among the inputs of the batch that is being put together. */
  slot = -1
  readonly #versions: RowOrder
  readonly #numbers: RowOrder
  readonly #rank: number

  constructor(rule: MergeRule, batch: RecordBatch, rank: number) {
    const orderOf = (fields: readonly Field[], isDescending = false) =>
      new RowOrder(
        fields.map(({ type }) => type),
        fields.map((field) => batch.data.children[rule.fields.findIndex(({ id }) => id === field.id)]),
        { isDescending }
      )
    this.batch = batch
    this.keys = orderOf(rule.keys)
    this.kinds = batch.data.children[1].values as Int8Array
    this.rowBytes = batch.data.byteLength / batch.numRows
    this.#versions = orderOf(rule.versions, rule.isDescending)
    this.#numbers = orderOf([SEQUENCE_FIELD])
    this.#rank = rank
  }

  /** Between rows of one key, the greater wins. */
  compareVersions(row: number, other: Page, otherRow: number): number {
    return (
      this.#versions.compare(row, other.#versions, otherRow) ||
      this.#numbers.compare(row, other.#numbers, otherRow) ||
      this.#rank - other.#rank
    )
  }
}

interface Cursor {
  pages: AsyncGenerator<Page, void>
  page: Page
  row: number
  end: number
}

/** Where all else is equal, a later run's row is the newer. */
export async function* mergeRuns(runs: readonly Run[], rule: MergeRule, limits = BATCH): AsyncGenerator<RecordBatch> {
  const inputs = runs.map((run, rank) => pagesOf(run, rule, rank))
  const merger = new Merger(rule, new Output(limits))
  try {
    const firsts = await Promise.all(inputs.map((pages) => pages.next()))
    firsts.forEach(({ value: page }, at) => page && merger.add(inputs[at], page))
    for (let cursor = merger.advance(); cursor; cursor = merger.advance()) {
      if (merger.output.isFull) yield merger.output.take()
      if (cursor.row === cursor.end) merger.turnPage((await cursor.pages.next()).value ?? undefined)
    }
    if (merger.output.count > 0) yield merger.output.take()
  } finally {
    await Promise.all(inputs.map((pages) => pages.return()))
  }
}

async function* pagesOf(run: Run, rule: MergeRule, rank: number): AsyncGenerator<Page, void> {
  for await (const batch of run) if (batch.numRows > 0) yield new Page(rule, batch, rank)
}

class Merger {
  readonly output: Output
  readonly #rule: MergeRule
  readonly #ordersVersions: boolean
  readonly #heap: Cursor[] = []
  /** The row that stands for the current key so far. */
  #best: Page | undefined
  #bestRow = 0

  constructor(rule: MergeRule, output: Output) {
    this.output = output
    this.#rule = rule
    this.#ordersVersions = rule.result === 'changes'
  }

  add(pages: Cursor['pages'], page: Page): void {
    this.#heap.push({ pages, page, row: 0, end: page.batch.numRows })
    this.#heap.sort((left, right) => this.#compare(left, right))
  }

  /** Takes rows until the output is full or a page has run out, and gives the cursor on top. Undefined at the end. */
  advance(): Cursor | undefined {
    const heap = this.#heap
    while (heap.length > 0) {
      const cursor = heap[0]
      this.#consider(cursor.page, cursor.row)
      if (++cursor.row === cursor.end) return cursor
      this.#sink()
      if (this.output.isFull) return heap[0]
    }
    this.#settle()
    return undefined
  }

  /** Gives the cursor on top its next page, or retires it. */
  turnPage(page: Page | undefined): void {
    const [cursor] = this.#heap
    this.output.noteSpent(cursor.page)
    if (page) Object.assign(cursor, { page, row: 0, end: page.batch.numRows })
    else {
      this.#heap[0] = this.#heap[this.#heap.length - 1]
      this.#heap.pop()
    }
    if (this.#heap.length > 0) this.#sink()
  }

  #consider(page: Page, row: number): void {
    if (this.#rule.ignoresRetractions && isRetraction(page.kinds[row])) return
    const best = this.#best
    const order = best ? page.keys.compare(row, best.keys, this.#bestRow) : 1
    if (order < 0) throw new PaimonError('CORRUPT', 'a file of a primary-key table is not in the order of its keys')
    if (order > 0 || this.#ordersVersions) this.#settle()
    else if (page.compareVersions(row, best as Page, this.#bestRow) < 0) return
    this.#best = page
    this.#bestRow = row
  }

  #settle(): void {
    const best = this.#best
    if (best && !(this.#rule.result === 'rows' && isRetraction(best.kinds[this.#bestRow])))
      this.output.add(best, this.#bestRow)
  }

  #compare(left: Cursor, right: Cursor): number {
    const order = left.page.keys.compare(left.row, right.page.keys, right.row)
    return order === 0 && this.#ordersVersions ? left.page.compareVersions(left.row, right.page, right.row) : order
  }

  #sink(): void {
    const heap = this.#heap
    const cursor = heap[0]
    let at = 0
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && this.#compare(heap[child + 1], heap[child]) < 0) child++
      if (this.#compare(cursor, heap[child]) <= 0) break
      heap[at] = heap[child]
      at = child
    }
    heap[at] = cursor
  }
}

class Output {
  count = 0
  readonly #limits: BatchLimits
  readonly #sources: Int32Array
  readonly #rows: Int32Array
  readonly #pages: Page[] = []
  #bytes = 0
  #spentBytes = 0

  constructor(limits: BatchLimits) {
    this.#limits = limits
    // One over, for the row that a merge settles at its end.
    this.#sources = new Int32Array(limits.rows + 1)
    this.#rows = new Int32Array(limits.rows + 1)
  }

  get isFull(): boolean {
    const { rows, bytes, spentBytes } = this.#limits
    return this.count >= rows || this.#bytes >= bytes || this.#spentBytes >= spentBytes
  }

  add(page: Page, row: number): void {
    if (page.slot < 0) page.slot = this.#pages.push(page) - 1
    this.#sources[this.count] = page.slot
    this.#rows[this.count++] = row
    this.#bytes += page.rowBytes
  }

  noteSpent(page: Page): void {
    if (this.count > 0) this.#spentBytes += page.rowBytes * page.batch.numRows
  }

  take(): RecordBatch {
    const pages = this.#pages.splice(0)
    for (const page of pages) page.slot = -1
    const [sources, rows] = [this.#sources.subarray(0, this.count), this.#rows.subarray(0, this.count)]
    this.count = this.#bytes = this.#spentBytes = 0
    const batches = pages.map(({ batch }) => batch)
    return interleave(batches, sources, rows)
  }
}
