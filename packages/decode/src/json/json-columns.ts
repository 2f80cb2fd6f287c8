import type { DecoderSpec } from '../decoder.ts'
import type { Memory } from '../memory.ts'
import type { PathColumn } from '../paths.ts'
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

  constructor(columns: PathColumn[], unknownFields: DecoderSpec['unknownFields']) {
    const names = columns.map(({ path }) => path[0])
    this.#root = createPathReader(columns, { scanner: this.#scanner, unknownFields })
    this.#document = new JsonDocument(this.#scanner, this.#root.keys, names)
  }

  open(input: Memory, start: number, end: number): Change {
    return this.#document.open(input, start, end) ? 'insert' : 'tombstone'
  }

  readAfter(): void {
    this.#root.readMatched(this.#document.declared)
  }

  endBatch(): void {
    this.#scanner.close()
  }
}
