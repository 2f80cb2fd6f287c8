import type { DataType } from '@inlet/paimon/schema'
import * as arrow from 'apache-arrow'
import { Builder, Offsets } from './builder.ts'

/** A ROW, or a map's entries. Append one value to each child, then call `endRow`. */
export class StructBuilder extends Builder {
  readonly children: Builder[]

  constructor(type: DataType, arrowType: arrow.DataType, children: Builder[]) {
    super(type, arrowType)
    this.children = children
  }

  endRow(): void {
    this.length++
  }

  appendEmpty(): void {
    // A NOT NULL child never holds a null, even under a null row.
    for (const child of this.children) {
      if (child.type.nullable) child.appendNull()
      else child.appendEmpty()
    }
    this.endRow()
  }

  override truncate(length: number): void {
    super.truncate(length)
    for (const child of this.children) child.truncate(length)
  }

  hash(index: number): number {
    return this.children.reduce((hash, child) => (Math.imul(hash, 31) + child.hash(index)) >>> 2, 0)
  }

  identity(index: number): string {
    return joinIdentities(this.children.map((child) => child.identityOrNull(index)))
  }

  finish(): arrow.Data {
    const props = { ...this.commonProps(), children: this.children.map((child) => child.finish()) }
    return arrow.makeData(props)
  }
}

/** An ARRAY, or a MAP as a list of entries. Append the elements to `child`, then call `endList`. */
export class ListBuilder extends Builder {
  readonly child: Builder
  readonly #offsets = new Offsets()

  constructor(type: DataType, arrowType: arrow.DataType, child: Builder) {
    super(type, arrowType)
    this.child = child
  }

  endList(): void {
    this.#offsets.set(++this.length, this.child.length)
  }

  appendEmpty(): void {
    this.endList()
  }

  override truncate(length: number): void {
    super.truncate(length)
    this.child.truncate(this.#offsets.get(length))
  }

  sizeOf(index: number): number {
    return this.#offsets.get(index + 1) - this.#offsets.get(index)
  }

  hash(index: number): number {
    return this.sizeOf(index)
  }

  identity(index: number): string {
    const start = this.#offsets.get(index)
    const length = this.#offsets.get(index + 1) - start
    return joinIdentities(Array.from({ length }, (_, i) => this.child.identityOrNull(start + i)))
  }

  finish(): arrow.Data {
    const props = { ...this.commonProps(), valueOffsets: this.#offsets.finish(this.length), child: this.child.finish() }
    return arrow.makeData(props)
  }
}

function joinIdentities(parts: (string | null)[]): string {
  return parts.map((part) => (part === null ? '-' : `${part.length}:${part}`)).join('')
}
