import { CLOSE_BRACE, type Scanner } from './scanner.ts'

const MAX_LEADS = 8192
const MAX_LEAD_BYTES = 256
const GUESS_BITS = 8

/** All that lies before a member's value, as some record wrote it: `{"id":`, or `, "name": `. */
export interface Lead<Meaning> {
  size: number
  /**
   * Its first and last eight bytes as doubles, or four as integers if it is shorter, and those between. No valid text
   * spells NaN or zero, so equal doubles are equal bytes.
   */
  head: number
  tail: number
  middle: Float64Array
  meaning: Meaning
  /** The one that followed it last time. */
  next: Lead<Meaning> | undefined
}

export function isAt(lead: Lead<unknown>, view: DataView, at: number, limit: number): boolean {
  const { size } = lead
  if (at + size > limit) return false
  if (size < 8) return view.getInt32(at, true) === lead.head && view.getInt32(at + size - 4, true) === lead.tail
  if (view.getFloat64(at, true) !== lead.head || view.getFloat64(at + size - 8, true) !== lead.tail) return false
  for (let done = 8; done + 8 < size; done += 8)
    if (view.getFloat64(at + done, true) !== lead.middle[(done >> 3) - 1]) return false
  return true
}

/** The leads of one object's members. Each is checked and given its meaning once, and then known by its bytes. */
export class Leads<Meaning> {
  /** Its `next` is the first member's lead. */
  readonly opening: Lead<Meaning>
  readonly #scanner: Scanner
  readonly #meaningOf: (key: string) => Meaning
  readonly #byHash = new Map<number, Lead<Meaning>>()
  /** For keys in no steady order: by the first four letters. None of these opens an object. */
  readonly #guesses = Array.from<Lead<Meaning> | undefined>({ length: 1 << GUESS_BITS })

  constructor(scanner: Scanner, meaningOf: (key: string) => Meaning, none: Meaning) {
    this.#scanner = scanner
    this.#meaningOf = meaningOf
    this.opening = unmatchable(0, none)
  }

  /** The lead at the end of the value of `previous`. Where the object closes instead, the object's end. */
  after(previous: Lead<Meaning>, start: number): Lead<Meaning> | number {
    const scanner = this.#scanner
    const { view } = scanner.input
    const isFirst = previous === this.opening
    const canGuess = !isFirst && start + 6 <= scanner.limit
    const place = canGuess ? Math.imul(view.getInt32(start + 2, true), 0x9e3779b1) >>> (32 - GUESS_BITS) : 0
    const guess = canGuess ? this.#guesses[place] : undefined
    if (guess && isAt(guess, view, start, scanner.limit)) return (previous.next = guess)

    const keyStart = isFirst ? scanner.first(start, CLOSE_BRACE) : scanner.next(start, CLOSE_BRACE)
    if (keyStart < 0) return ~keyStart
    const keyEnd = scanner.key(keyStart)
    const end = scanner.space(scanner.colon(keyEnd))
    const hash = scanner.input.hash(start, end)
    let lead = this.#byHash.get(hash)
    if (!lead || !isAt(lead, view, start, scanner.limit)) {
      const meaning = this.#meaningOf(String(scanner.parse(keyStart, keyEnd)))
      if (end - start > MAX_LEAD_BYTES) return unmatchable(end - start, meaning)
      // Keys that are really data, such as ids, must not pile up.
      if (this.#byHash.size >= MAX_LEADS) this.#forget()
      this.#byHash.set(hash, (lead = leadOf(view, start, end - start, meaning)))
    }
    if (canGuess) this.#guesses[place] = lead
    return (previous.next = lead)
  }

  #forget(): void {
    for (const lead of this.#byHash.values()) lead.next = undefined
    this.#byHash.clear()
  }
}

function leadOf<Meaning>(view: DataView, start: number, size: number, meaning: Meaning): Lead<Meaning> {
  const lead = unmatchable(size, meaning)
  lead.head = size < 8 ? view.getInt32(start, true) : view.getFloat64(start, true)
  lead.tail = size < 8 ? view.getInt32(start + size - 4, true) : view.getFloat64(start + size - 8, true)
  const length = Math.max(0, (size - 9) >> 3)
  lead.middle = Float64Array.from({ length }, (_, index) => view.getFloat64(start + 8 + 8 * index, true))
  return lead
}

function unmatchable<Meaning>(size: number, meaning: Meaning): Lead<Meaning> {
  return { size, head: NaN, tail: NaN, middle: new Float64Array(), meaning, next: undefined }
}
