/** Offsets from `from`, up to but not including `to`. */
export interface Span {
  from: number
  to: number
}

export const ROW = 1
export const BAD_RECORD = 2
export const DOUBLED = 3
export type Holder = typeof ROW | typeof BAD_RECORD

/** What is stored for each offset of one span, indexed from its start. */
export interface Sheet extends Span {
  /** 0 where nothing is. */
  holders: Uint8Array
  fingerprints: Int32Array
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
  readonly #memory: Pick<Sheet, 'holders' | 'fingerprints'>[]

  constructor(spans: readonly Span[], offsetsAtOnce: number) {
    const total = spans.reduce((sum, { from, to }) => sum + to - from, 0)
    this.spans = spans
    this.passCount = Math.max(1, Math.ceil(total / offsetsAtOnce))
    this.#widths = spans.map(({ from, to }) => Math.ceil((to - from) / this.passCount))
    this.#memory = this.#widths.map((width) => ({
      holders: new Uint8Array(width),
      fingerprints: new Int32Array(width)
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
  add(bucket: number, offset: number, holder: Holder, fingerprint: number): void {
    const { from, holders, fingerprints } = this.sheets[bucket]
    holders[offset - from] = holders[offset - from] === 0 ? holder : DOUBLED
    fingerprints[offset - from] = fingerprint
  }
}
