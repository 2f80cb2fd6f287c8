// Whether the merge of a keyed table's files is what its log leads to. Within a log bucket it goes by offsets and
// not by sequence numbers, so that wrong numbers show too.
import { type Datum, type TableSpec, datumReader, isRetraction } from '@inlet/paimon'
import { type KeyReader, keyReader, versionOrder } from '@inlet/paimon/keyed-check'
import type { State } from '@inlet/progress'
import { hasCounted, numberingAt, timeOfSequence } from '@inlet/progress/sequences'
import type { RecordBatch } from 'apache-arrow'
import type { Findings } from './findings.ts'
import type { Change, ReplayedBatch } from './replay.ts'

/** Of 30 bits, which V8 stores without a box. */
const HASHES = 2 ** 30
/** The log bucket of a row that another writer made, or an earlier epoch whose offsets may have come round again. */
const ELSEWHERE = -1

interface Contender {
  bucket: number
  offset: number
  isRetraction: boolean
  version: readonly Datum[]
  /** Its sequence number stands for no later time than this. */
  latest: number
}

interface Stored extends Contender {
  sequence: bigint
}

interface Logged extends Contender {
  /** Nor for an earlier time than this. */
  earliest: number
  /** That of another log bucket. */
  next: Logged | undefined
}

interface Key {
  hash: number
  /** The change that readers see. */
  stored: Stored | undefined
  /** The winner within each log bucket. */
  logged: Logged | undefined
  isInUnmergedFile: boolean
}

export interface KeyCounts {
  /** The rows that a reader sees. */
  liveKeys: number
  /** Absent, where a delete that both the log and compaction have dropped could be why. */
  undecidedKeys: number
}

export interface KeyCheckOptions {
  spec: TableSpec
  state: State | undefined
  /** Whether a record's timestamp is the same each time that it is read. */
  hasTimes: boolean
  isCompacted: boolean
  keysAtOnce: number
}

/** Each round takes every change of the files and the log, and keeps the keys of one range of hashes. */
export class KeyChecker {
  readonly counts: KeyCounts = { liveKeys: 0, undecidedKeys: 0 }
  readonly #options: KeyCheckOptions
  readonly #compareVersions: ReturnType<typeof versionOrder>
  readonly #keys = new Map<string, Key>()
  readonly #readers = new WeakMap<ReplayedBatch, KeyReader>()
  readonly #repeating = new Set<string>()
  #range = { from: 0, to: HASHES }
  /** By log bucket: the greatest timestamp so far, and the greatest that a record gone from the log can have had. */
  #times: number[] = []
  #gapTimes: number[] = []

  constructor(options: KeyCheckOptions) {
    this.#options = options
    this.#compareVersions = versionOrder(options.spec)
  }

  /** For a batch of `checkedFields`. `unmergedFile` names its file, if Paimon's readers take that as it is. */
  addStored({ data, numRows }: RecordBatch, isMarked: (row: number) => boolean, unmergedFile?: string): void {
    const columns = data.children
    const { spec, state } = this.#options
    const reader = keyReader(spec, columns)
    const [bucketAt, offsetAt] = ['__bucket', '__offset'].map((name) => {
      const index = spec.fields.findIndex((field) => field.name === name)
      return datumReader(spec.fields[index].type, columns[index])
    })
    const numbers = columns[columns.length - 2].values as BigInt64Array
    const kinds = columns[columns.length - 1].values as Int8Array
    const { base } = numberingAt(state, 0)

    for (let row = 0; row < numRows; row++) {
      const key = isMarked(row) ? undefined : this.#keyAt(reader, row)
      if (!key) continue
      if (unmergedFile !== undefined) {
        if (key.isInUnmergedFile) this.#repeating.add(unmergedFile)
        key.isInUnmergedFile = true
      }
      const [version, sequence] = [reader.versionAt(row), numbers[row]]
      const { stored } = key
      if (stored && (this.#compareVersions(version, stored.version) || Number(sequence - stored.sequence)) < 0) continue
      const offset = offsetAt(row)
      key.stored = {
        bucket: offset === null || sequence < base ? ELSEWHERE : Number(bucketAt(row) ?? ELSEWHERE),
        offset: Number(offset),
        isRetraction: isRetraction(kinds[row]),
        version,
        latest: timeOfSequence(base, sequence),
        sequence
      }
    }
  }

  /** A log bucket's records must come in order. */
  addLogged(bucket: number, offset: number, timestamp: number, { batch, row, retraction }: Change): void {
    const { spec, state, hasTimes } = this.#options
    const reader = this.#readers.get(batch) ?? keyReader(spec, batch.columns)
    this.#readers.set(batch, reader)
    const earliest = hasTimes && hasCounted(numberingAt(state, bucket), offset, timestamp) ? Math.max(0, timestamp) : 0
    const latest = hasTimes ? (this.#times[bucket] = Math.max(this.#times[bucket] ?? 0, earliest)) : Infinity
    if (this.#gapTimes[bucket] === Infinity) this.#gapTimes[bucket] = latest

    const add = (at: number, retracts: boolean) => {
      const key = this.#keyAt(reader, at)
      if (!key) return
      const version = reader.versionAt(at)
      let own = key.logged
      while (own && own.bucket !== bucket) own = own.next
      if (!own) key.logged = { bucket, offset, isRetraction: retracts, version, latest, earliest, next: key.logged }
      else if (this.#compareVersions(version, own.version) >= 0)
        Object.assign(own, { offset, isRetraction: retracts, version, latest, earliest })
    }
    if (retraction !== undefined) add(retraction, true)
    if (row !== undefined) add(row, false)
  }

  /** Records are gone from the log bucket, somewhere before the next one that is added. */
  noteGap(bucket: number): void {
    this.#gapTimes[bucket] = Infinity
  }

  /** Judges the round's keys, and says whether another round is needed. */
  endRound(findings: Findings): boolean {
    for (const key of this.#keys.values()) this.#judge(key, findings)
    this.#keys.clear()
    this.#times = []
    this.#gapTimes = []
    const { from, to } = this.#range
    this.#range = { from: to, to: 2 * to - from }
    if (to < HASHES) return true
    for (const file of this.#repeating)
      findings.add('file', `${file} shares a key with another file above level 0, and no deletion vector marks either`)
    return false
  }

  #judge({ stored, logged }: Key, findings: Findings): void {
    const changes: Logged[] = []
    for (let change = logged; change; change = change.next) changes.push(change)
    const finalists = changes.filter((change) => !changes.some((other) => this.#beats(other, change)))
    const unseen = finalists.find((change) => !stored || this.#beats(change, stored))

    if (stored && !stored.isRetraction) {
      this.counts.liveKeys++
      if (unseen) findings.addOffset(unseen.isRetraction ? 'undeleted' : 'stale', unseen.bucket, unseen.offset)
    } else if (unseen && !finalists.some((change) => change.isRetraction)) {
      if (!stored && this.#mayBeDeleted(unseen)) this.counts.undecidedKeys++
      else findings.addOffset('lost', unseen.bucket, unseen.offset)
    }
  }

  /** False also where the log leaves it open. */
  #beats(change: Logged, other: Contender): boolean {
    const order = this.#compareVersions(change.version, other.version)
    if (order !== 0) return order > 0
    if (change.bucket !== other.bucket) return change.earliest > other.latest
    return (
      change.offset > other.offset || (change.offset === other.offset && other.isRetraction && !change.isRetraction)
    )
  }

  /** A log bucket drops a key's older changes before its delete, but knows nothing of those in other log buckets. */
  #mayBeDeleted({ bucket, earliest, version }: Logged): boolean {
    const couldWin = (time: number, other: number) => version.length > 0 || (other !== bucket && time >= earliest)
    return this.#options.isCompacted && this.#gapTimes.some(couldWin)
  }

  /** Undefined for a key of another round. */
  #keyAt(reader: KeyReader, row: number): Key | undefined {
    const hash = reader.hashAt(row) >>> 2
    if (hash < this.#range.from || hash >= this.#range.to) return undefined
    const text = reader.keyAt(row)
    let key = this.#keys.get(text)
    if (key) return key
    this.#keys.set(text, (key = { hash, stored: undefined, logged: undefined, isInUnmergedFile: false }))
    if (this.#keys.size > this.#options.keysAtOnce) this.#halveRange()
    return hash < this.#range.to ? key : undefined
  }

  #halveRange(): void {
    const { from, to } = this.#range
    this.#range.to = from + Math.ceil((to - from) / 2)
    for (const [text, { hash }] of this.#keys) if (hash >= this.#range.to) this.#keys.delete(text)
  }
}
