const OFFSET_FAULTS = {
  missing: 'in the log, but in neither the table nor its errors table',
  doubled: 'stored more than once',
  altered: 'stored with other values than the log has',
  aborted: 'stored, though the log has an aborted record or a transaction marker there',
  'no-record': 'stored, though the log has a null value or no record there',
  'out-of-range': 'stored, though the snapshot does not count that as tiered',
  stale: 'replaces the row of its key, but the table shows an older one',
  lost: 'the last change of its key, but the table shows no row',
  undeleted: 'deletes its key, but the table shows a row'
}

export type OffsetFault = keyof typeof OFFSET_FAULTS

export interface Finding {
  kind: OffsetFault | 'file' | 'source'
  message: string
}

const LISTED_PER_KIND = 20

/** Lists the first findings of each kind, with neighbouring offsets joined into runs, and counts them all. */
export class Findings {
  /** Of files, or of offsets. */
  readonly counts: Partial<Record<Finding['kind'], number>> = {}
  readonly #listed: Finding[] = []
  readonly #runs = new Map<OffsetFault, { bucket: number; first: number; last: number }[]>()

  add(kind: 'file' | 'source', message: string): void {
    if (this.#count(kind) <= LISTED_PER_KIND) this.#listed.push({ kind, message })
  }

  addOffset(kind: OffsetFault, bucket: number, offset: number): void {
    this.#count(kind)
    const runs = this.#runs.get(kind) ?? []
    this.#runs.set(kind, runs)
    const run = runs.find((one) => one.bucket === bucket && offset >= one.first && offset <= one.last + 1)
    if (run) run.last = Math.max(run.last, offset)
    else if (runs.length < LISTED_PER_KIND) runs.push({ bucket, first: offset, last: offset })
  }

  list(): Finding[] {
    const ofOffsets = [...this.#runs].flatMap(([kind, runs]) =>
      runs
        .toSorted((left, right) => left.bucket - right.bucket || left.first - right.first)
        .map(({ bucket, first, last }) => {
          const offsets = first === last ? `offset ${first}` : `offsets ${first} to ${last}`
          return { kind, message: `log bucket ${bucket}, ${offsets}: ${OFFSET_FAULTS[kind]}` }
        })
    )
    return [...this.#listed, ...ofOffsets]
  }

  #count(kind: Finding['kind']): number {
    return (this.counts[kind] = (this.counts[kind] ?? 0) + 1)
  }
}
