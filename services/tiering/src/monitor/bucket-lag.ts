const MAX_MARKS = 256
/** Offsets that are seen this close together share a mark. */
const MARK_EVERY_MS = 100

/** When one log bucket's offsets were first seen, and so how long they have waited. Times are epoch milliseconds. */
export class BucketLag {
  /** Rising. Each stands for the offsets from the mark before it up to `end`. */
  #marks: { end: number; time: number }[] = []
  /** What is below this came before the first look, at a time that only its own timestamp tells. */
  #backlogEnd: number | undefined
  #oldest: { offset: number; timestamp: number } | undefined

  sawEnd(end: number, time: number): void {
    this.#backlogEnd ??= end
    const last = this.#marks.at(-1)
    if (last && end <= last.end) return
    if (last && time - last.time < MARK_EVERY_MS) last.end = end
    else this.#marks.push({ end, time })
    if (this.#marks.length <= MAX_MARKS) return
    // Each pair keeps its earlier time, so that no wait looks shorter than it is.
    this.#marks = this.#marks.flatMap((mark, index, all) =>
      index % 2 === 0 ? { end: (all.at(index + 1) ?? mark).end, time: mark.time } : []
    )
  }

  /** For each decoded record at or after `offset`, where its segment starts. The first one counts. */
  sawRecord(offset: number, timestamp: number): void {
    // Kafka gives -1 for a record without a timestamp.
    if (this.#oldest?.offset !== offset && timestamp > 0) this.#oldest = { offset, timestamp }
  }

  /** Of a table that has committed up to `offset`. Undefined while the log's end is unknown. */
  at(offset: number, now: number): { records: number; seconds: number } | undefined {
    const last = this.#marks.at(-1)
    if (!last) return undefined
    const seen = this.#marks.find(({ end }) => end > offset)
    if (!seen) return { records: 0, seconds: 0 }
    const stamped = offset < (this.#backlogEnd ?? 0) && this.#oldest && this.#oldest.offset >= offset
    const since = Math.min(seen.time, (stamped && this.#oldest?.timestamp) || Infinity)
    return { records: last.end - offset, seconds: Math.max(0, now - since) / 1000 }
  }

  /** Forgets the marks that a commit up to `offset` has made useless. */
  committed(offset: number): void {
    this.#marks = this.#marks.filter(({ end }, index, all) => end > offset || index === all.length - 1)
  }
}
