/** Offsets from `from`, up to but not including `to`. */
export interface Span {
  from: number
  to: number
}

export const ROW = 1
export const BAD_RECORD = 2
export const DOUBLED = 3
/** A flag beside the others, since one change can take a key away and put a row. */
export const RETRACTION = 4
export type Holder = typeof ROW | typeof BAD_RECORD | typeof RETRACTION

/** What is kept of the rows, or of the retractions. */
interface Prints {
  fingerprints: Int32Array
  /** The columns that each fingerprint covers: see generations.ts. */
  generations: Uint16Array
}

/** What is stored for each offset of one span, indexed from its start. */
export interface Sheet extends Span {
  /** 0 where nothing is. */
  holders: Uint8Array
  /** Bad records count as rows here. */
  rows: Prints
  retractions: Prints
}

/**
 * What the tables hold, by offset, for one pass at a time. Each pass takes the same fraction of every log bucket,
 * since files hold about that: most then need reading in just one later pass.
 */
export class Tally {
  readonly spans: readonly Span[]
  readonly passCount: number
  /** Indexed by log bucket. */
  sheets: Sheet[] = []
  readonly #widths: number[]
  readonly #memory: Omit<Sheet, keyof Span>[]

  constructor(spans: readonly Span[], offsetsAtOnce: number, { hasRetractions }: { hasRetractions: boolean }) {
    const total = spans.reduce((sum, { from, to }) => sum + to - from, 0)
    this.spans = spans
    this.passCount = Math.max(1, Math.ceil(total / offsetsAtOnce))
    this.#widths = spans.map(({ from, to }) => Math.ceil((to - from) / this.passCount))
    this.#memory = this.#widths.map((width) => ({
      holders: new Uint8Array(width),
      rows: printsOf(width),
      retractions: printsOf(hasRetractions ? width : 0)
    }))
  }

  begin(pass: number): void {
    this.sheets = this.spans.map((span, bucket) => {
      const from = Math.min(span.to, span.from + pass * this.#widths[bucket])
      this.#memory[bucket].holders.fill(0)
      return { from, to: Math.min(span.to, from + this.#widths[bucket]), ...this.#memory[bucket] }
    })
  }

  /** Undefined for an offset outside the spans. */
  passOf(bucket: number, offset: number): number | undefined {
    const span = bucket >= 0 ? this.spans.at(bucket) : undefined
    if (!span || offset < span.from || offset >= span.to) return undefined
    return Math.floor((offset - span.from) / this.#widths[bucket])
  }

  /** For an offset of the current pass. */
  add(bucket: number, offset: number, holder: Holder, fingerprint: number, generation: number): void {
    const { from, holders, rows, retractions } = this.sheets[bucket]
    const at = offset - from
    const isOtherHalf = (holders[at] | holder) === (ROW | RETRACTION) && (holders[at] & holder) === 0
    holders[at] = holders[at] === 0 || isOtherHalf ? holders[at] | holder : DOUBLED
    const prints = holder === RETRACTION ? retractions : rows
    prints.fingerprints[at] = fingerprint
    prints.generations[at] = generation
  }
}

function printsOf(width: number): Prints {
  return { fingerprints: new Int32Array(width), generations: new Uint16Array(width) }
}
