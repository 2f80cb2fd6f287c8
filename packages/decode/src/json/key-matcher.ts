import { type Rejection, asRejection, quote } from '../rejection.ts'
import { type KnownKeys, foldCase } from './known-keys.ts'
import { CLOSE_BRACE, MISSING, NULL, type Scanner } from './scanner.ts'

const MAX_SPELLINGS = 4096
const MAX_SPELLING_BYTES = 256

/** One wanted key, and where its value is in the object that was matched last. */
export class Slot {
  readonly name: string
  kind = MISSING
  start = 0
  end = 0
  exact = false
  /** The key that gave the value, when it was not exact. */
  variant = ''
  /** Why no one key can be chosen. It counts only while there is no exact one. */
  conflict: string | undefined = undefined
  /** Names the column that reads this value, for a fault in the value's syntax or encoding. */
  blame: ((rejection: Rejection) => Rejection) | undefined = undefined

  constructor(name: string) {
    this.name = name
  }
}

/** A key as some record wrote it, from its opening quote to its colon, and what it matches. */
interface Spelling {
  size: number
  /** Its bytes, four to a word; the last word overlaps the one before. */
  words: Int32Array
  text: string
  exact: Slot | undefined
  /** The slots that it matches by letter case alone. */
  inexact: Slot[]
  known: boolean
  /** The key that followed it last time. */
  next: Spelling | undefined
}

/**
 * Finds the wanted keys of an object. Each new spelling is resolved once, slowly, and remembered by its bytes. Keys
 * mostly come in the order of the record before, and then one comparison both checks and matches each.
 */
export class KeyMatcher {
  /** The first key of the last object that no column reads. */
  unknownKey: string | undefined = undefined
  readonly #scanner: Scanner
  readonly #known: KnownKeys
  readonly #slots: Slot[] = []
  readonly #slotsByFold = new Map<string, Slot[]>()
  readonly #spellings = new Map<number, Spelling>()
  #first: Spelling | undefined = undefined

  constructor(scanner: Scanner, known: KnownKeys) {
    this.#scanner = scanner
    this.#known = known
  }

  /** Asks for a key. All are asked for before the first match. */
  slot(name: string): Slot {
    const folded = foldCase(name)
    const alike = this.#slotsByFold.get(folded) ?? []
    let slot = alike.find((other) => other.name === name)
    if (!slot) {
      slot = new Slot(name)
      this.#slots.push(slot)
      this.#slotsByFold.set(folded, [...alike, slot])
    }
    return slot
  }

  /** Leaves every key missing. */
  clear(): void {
    const slots = this.#slots
    for (let i = 0; i < slots.length; i++) {
      const slot = slots[i]
      slot.kind = MISSING
      slot.exact = false
      slot.conflict = undefined
    }
    this.unknownKey = undefined
  }

  /** Checks the object that opens at `start`, fills the slots and returns its end. */
  match(start: number): number {
    const scanner = this.#scanner
    this.clear()
    let shared = false
    let variants: Spelling[] | undefined
    let previous: Spelling | undefined
    let at = scanner.first(start, CLOSE_BRACE)
    while (at >= 0) {
      let key = previous ? previous.next : this.#first
      if (!key || !this.#isAt(key, at)) {
        key = this.#lookUp(at)
        if (key.words.length > 0) {
          if (previous) previous.next = key
          else this.#first = key
        }
      }
      const valueStart = scanner.space(at + key.size)
      let valueEnd: number
      try {
        valueEnd = scanner.value(valueStart, 1)
      } catch (error) {
        throw (key.exact ?? key.inexact.at(0))?.blame?.(asRejection(error)) ?? error
      }

      const slot = key.exact
      if (slot) {
        slot.kind = scanner.kind
        slot.start = valueStart
        slot.end = valueEnd
        slot.exact = true
      } else if (key.inexact.length > 0) {
        for (const candidate of key.inexact) offerVariant(candidate, key.text, scanner.kind, valueStart, valueEnd)
        shared ||= key.inexact.length > 1
        if (this.#known.grows && scanner.kind !== NULL) (variants ??= []).push(key)
      } else if (!key.known && !(this.#known.grows && scanner.kind === NULL)) this.unknownKey ??= key.text

      previous = key
      at = scanner.next(valueEnd, CLOSE_BRACE)
    }
    if (shared) this.#markSharedVariants()
    // Beside the exact key, no column reads another spelling.
    if (variants) this.unknownKey ??= variants.find(({ inexact }) => inexact.every((slot) => slot.exact))?.text
    return ~at
  }

  #isAt({ size, words }: Spelling, at: number): boolean {
    if (at + size > this.#scanner.limit) return false
    const { view } = this.#scanner.input
    const last = words.length - 1
    for (let i = 0; i < last; i++) if (view.getInt32(at + 4 * i, true) !== words[i]) return false
    return view.getInt32(at + size - 4, true) === words[last]
  }

  #lookUp(start: number): Spelling {
    const scanner = this.#scanner
    const keyEnd = scanner.key(start)
    const size = scanner.colon(keyEnd) - start
    const hash = scanner.input.hash(start, start + size)
    const seen = this.#spellings.get(hash)
    return seen && this.#isAt(seen, start) ? seen : this.#learn(start, keyEnd, size, hash)
  }

  #learn(start: number, keyEnd: number, size: number, hash: number): Spelling {
    const { view } = this.#scanner.input
    const text = String(this.#scanner.parse(start, keyEnd))
    const alike = this.#slotsByFold.get(foldCase(text)) ?? []
    const exact = alike.find((slot) => slot.name === text)
    const words = new Int32Array(size < 4 || size > MAX_SPELLING_BYTES ? 0 : (size + 3) >> 2)
    for (let i = 0; i < words.length; i++) words[i] = view.getInt32(start + Math.min(4 * i, size - 4), true)
    const known = this.#known.has(text)
    const spelling = { size, words, text, exact, inexact: exact ? [] : alike, known, next: undefined }

    if (words.length > 0) {
      // Keys that are really data, such as ids, must not pile up.
      if (this.#spellings.size >= MAX_SPELLINGS + this.#slots.length) {
        this.#spellings.clear()
        this.#first = undefined
      }
      this.#spellings.set(hash, spelling)
    }
    return spelling
  }

  /** A key that fits two slots, such as `Id` for `id` and `ID`, belongs to neither. */
  #markSharedVariants(): void {
    for (const alike of this.#slotsByFold.values()) {
      const [one, other] = alike.filter((slot) => slot.kind !== MISSING && !slot.exact)
      if (other) one.conflict ??= `the key ${quote(one.variant)} fits both ${quote(one.name)} and ${quote(other.name)}`
    }
  }
}

function offerVariant(slot: Slot, variant: string, kind: number, start: number, end: number): void {
  if (slot.exact) return
  if (slot.kind !== MISSING && slot.variant !== variant) {
    slot.conflict ??= `the keys ${quote(slot.variant)} and ${quote(variant)} both fit ${quote(slot.name)}`
  }
  slot.variant = variant
  slot.kind = kind
  slot.start = start
  slot.end = end
}
