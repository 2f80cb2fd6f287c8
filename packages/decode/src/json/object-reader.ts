import { type Blame, Rejection, asRejection } from '../rejection.ts'
import type { Declared } from './connect-schema.ts'
import { KeyMatcher, type Slot } from './key-matcher.ts'
import type { KnownKeys } from './known-keys.ts'
import type { Builder } from '../columns/builder.ts'
import { OnePass } from './one-pass.ts'
import type { Reader } from './reader.ts'
import type { Scanner } from './scanner.ts'

/** Gives the values of an object's keys to their readers. Several readers may share a key. */
export class ObjectReader {
  readonly keys: KeyMatcher
  readonly onePass: OnePass
  readonly #bindings: { slot: Slot; reader: Reader; blame: Blame }[] = []
  readonly #known: KnownKeys
  readonly #place: string

  /** `place` says where the object is, for the keys that no column answers for. */
  constructor(scanner: Scanner, known: KnownKeys, place = '') {
    this.keys = new KeyMatcher(scanner, known)
    this.#known = known
    this.onePass = new OnePass(scanner, known)
    this.#place = place
  }

  /** `builder` is the one that `reader` fills, if that is one alone. */
  bind(key: string, reader: Reader, blame: Blame, builder?: Builder): void {
    this.onePass.bind(key, reader, builder)
    this.#bindings.push({ slot: this.keys.slot(key), reader, blame })
  }

  /** Reads what `keys` matched last. Matching comes first and alone, so that a losing key's value is never judged. */
  readMatched(declared: Declared | undefined): void {
    const { unknownKey } = this.keys
    if (unknownKey !== undefined) throw this.#known.refuse(unknownKey, this.#place)

    const bindings = this.#bindings
    let index = 0
    try {
      for (; index < bindings.length; index++) {
        const { slot, reader } = bindings[index]
        if (!slot.exact && slot.conflict !== undefined) throw new Rejection(`${slot.conflict} by letter case alone`)
        const inner = declared && (declared.fields?.get(slot.exact ? slot.name : slot.variant) ?? declared.values)
        reader.read(slot.kind, slot.start, slot.end, inner)
      }
    } catch (error) {
      throw bindings[index].blame(asRejection(error))
    }
  }
}
