import type { Builder } from '../columns/builder.ts'
import type { DecoderSpec } from '../decoder.ts'
import type { Memory } from '../memory.ts'
import type { PathColumn } from '../paths.ts'
import { Rejection } from '../rejection.ts'
import type { Change, ValueFormat } from '../value-format.ts'
import { JsonDocument } from './json-document.ts'
import type { ObjectReader } from './object-reader.ts'
import { createPathReader } from './path-reader.ts'
import { Scanner } from './scanner.ts'

/** Fills the columns that come from inside a JSON value. */
export class JsonColumns implements ValueFormat {
  readonly #scanner = new Scanner()
  readonly #root: ObjectReader
  readonly #document: JsonDocument
  readonly #builders: Builder[]

  constructor(columns: PathColumn[], unknownFields: DecoderSpec['unknownFields']) {
    const names = columns.map(({ path }) => path[0])
    this.#builders = columns.map(({ builder }) => builder)
    this.#root = createPathReader(columns, { scanner: this.#scanner, unknownFields })
    this.#document = new JsonDocument(this.#scanner, this.#root.keys, names)
  }

  open(input: Memory, start: number, end: number): Change {
    return this.#document.find(input, start, end) ? 'insert' : 'tombstone'
  }

  readAfter(): void {
    if (this.#document.isBare && this.#takeInOnePass()) return
    this.#document.match()
    this.#root.readMatched(this.#document.declared)
  }

  endBatch(): void {
    this.#scanner.close()
  }

  /** Leaves all that is odd or wrong to the reading that can say why. */
  #takeInOnePass(): boolean {
    const builders = this.#builders
    const row = builders.length > 0 ? builders[0].length : 0
    try {
      this.#scanner.finish(this.#root.onePass.take(this.#document.start, 0))
      return true
    } catch (error) {
      if (!(error instanceof Rejection)) throw error
      for (const builder of builders) builder.truncate(row)
      return false
    }
  }
}
