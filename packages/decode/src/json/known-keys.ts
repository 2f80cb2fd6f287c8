import type { DataType } from '@inlet/paimon/schema'

/** The same for keys that differ only by letter case, in any script and under any locale. */
export function foldCase(key: string): string {
  return key.toLowerCase().toUpperCase()
}

/** The keys that some column reads at one place in a record. Columns can overlap, so no one reader knows them all. */
export class KnownKeys {
  #all = false
  readonly #children = new Map<string, KnownKeys>()

  /** For `unknown-fields: ignore`. */
  static everything(): KnownKeys {
    const known = new KnownKeys()
    known.#all = true
    return known
  }

  has(key: string): boolean {
    return this.#all || this.#children.has(foldCase(key))
  }

  /** The keys under `key`, which is known from now on. */
  under(key: string): KnownKeys {
    if (this.#all) return this
    const folded = foldCase(key)
    const child = this.#children.get(folded) ?? new KnownKeys()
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
