import type { DataType } from '@inlet/paimon/schema'
import type { DecoderSpec } from '../decoder.ts'
import { Outgrown, UnknownKey, quote } from '../rejection.ts'

/** The same for keys that differ only by letter case, in any script and under any locale. */
export function foldCase(key: string): string {
  return key.toLowerCase().toUpperCase()
}

/** The keys that some column reads at one place in a record. Columns can overlap, so no one reader knows them all. */
export class KnownKeys {
  /** For `unknown-fields: add`: a key counts only at this level, and only with a value that is not null. */
  grows = false
  #all = false
  readonly #children = new Map<string, KnownKeys>()

  /** For `unknown-fields: ignore`. */
  static everything(): KnownKeys {
    const known = new KnownKeys()
    known.#all = true
    return known
  }

  /** For the top level of a record. */
  static of(mode: DecoderSpec['unknownFields']): KnownKeys {
    const known = mode === 'ignore' ? KnownKeys.everything() : new KnownKeys()
    known.grows = mode === 'add'
    return known
  }

  /** For the elements of an array or a map. */
  static inItem(type: DataType, mode: DecoderSpec['unknownFields']): KnownKeys {
    return mode === 'error' ? new KnownKeys().add(type) : KnownKeys.everything()
  }

  /** Why a record with this unknown key is bad. */
  refuse(key: string, place: string): UnknownKey {
    return this.grows
      ? new Outgrown(`No column reads the key ${quote(key)}, and none has been added for it`)
      : new UnknownKey(`No column reads the key ${quote(key)}${place}, and unknown-fields is error`)
  }

  has(key: string): boolean {
    return this.#all || this.#children.has(foldCase(key))
  }

  /** The keys under `key`, which is known from now on. */
  under(key: string): KnownKeys {
    if (this.#all) return this
    const folded = foldCase(key)
    const child = this.#children.get(folded) ?? (this.grows ? KnownKeys.everything() : new KnownKeys())
    this.#children.set(folded, child)
    return child
  }

  /** Notes that a column of this type reads the value here. */
  add(type: DataType): this {
    if (type.kind === 'ROW') for (const field of type.fields) this.under(field.name).add(field.type)
    else this.#all = true
    return this
  }
}
