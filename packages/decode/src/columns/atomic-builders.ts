import type { DataType } from '@inlet/paimon/schema'
import * as arrow from 'apache-arrow'
import { Memory } from '../memory.ts'
import { Builder, Offsets } from './builder.ts'

const WORD = 2 ** 32

/** Numbers, times and booleans. One class serves all widths, which keeps its callers monomorphic. */
export class FixedBuilder extends Builder {
  readonly #width: number
  readonly #values = new Memory()
  /** Booleans take a byte each while they are collected, and are packed into here at the end. */
  readonly #bits: Memory | undefined

  constructor(type: DataType, arrowType: arrow.DataType, width: 1 | 2 | 4 | 8 | 16) {
    super(type, arrowType)
    this.#width = width
    this.#bits = type.kind === 'BOOLEAN' ? new Memory() : undefined
  }

  /** Appends a safe integer that fits the width. */
  appendInteger(value: number): void {
    const at = this.#claim()
    const { view } = this.#values
    const width = this.#width
    if (width >= 8) {
      view.setInt32(at, value, true)
      view.setInt32(at + 4, Math.floor(value / WORD), true)
      for (let i = 8; i < width; i += 4) view.setInt32(at + i, value < 0 ? -1 : 0, true)
    } else if (width === 4) view.setInt32(at, value, true)
    else if (width === 2) view.setInt16(at, value, true)
    else view.setInt8(at, value)
  }

  /** Appends exactly `factor * multiplier + addend`, all safe integers, or returns false if that is no int64. */
  appendInt64(factor: number, multiplier: number, addend: number): boolean {
    // The low word is exact in 32-bit arithmetic, and the rounded double is far closer than the high word needs.
    const low = (Math.imul(factor, multiplier) + (addend | 0)) >>> 0
    const high = Math.round((factor * multiplier + addend - low) / WORD)
    if (high < -(2 ** 31) || high >= 2 ** 31) return false
    this.appendWords(low | 0, high)
    return true
  }

  /** Appends an int64 from its two halves. */
  appendWords(low: number, high: number): void {
    const at = this.#claim()
    const { view } = this.#values
    view.setInt32(at, low, true)
    view.setInt32(at + 4, high, true)
  }

  /** Appends four words of two's complement, the lowest first. */
  appendInt128(words: Uint32Array): void {
    const at = this.#claim()
    for (let i = 0; i < 4; i++) this.#values.view.setUint32(at + 4 * i, words[i], true)
  }

  appendFloat(value: number): void {
    const at = this.#claim()
    if (this.#width === 8) this.#values.view.setFloat64(at, value, true)
    else this.#values.view.setFloat32(at, value, true)
  }

  appendEmpty(): void {
    this.appendInteger(0)
  }

  /** The last int32 or int64 divided by `divisor`, rounded down exactly. */
  lastQuotient(divisor: number): number {
    const { view } = this.#values
    const at = (this.length - 1) * this.#width
    if (this.#width === 4) return Math.floor(view.getInt32(at, true) / divisor)

    const low = view.getUint32(at, true)
    const rounded = view.getInt32(at + 4, true) * WORD + low
    const nearest = Math.round(rounded / divisor)
    let distance = rounded - nearest * divisor
    // Close to a multiple, rounding may have changed sides; the low word has the exact distance.
    if (Math.abs(distance) < 2 ** 30) distance = (low - Math.imul(nearest, divisor)) | 0
    return distance < 0 ? nearest - 1 : nearest
  }

  hash(index: number): number {
    return this.#values.hash(index * this.#width, (index + 1) * this.#width)
  }

  identity(index: number): string {
    return this.#values.bytes.toString('latin1', index * this.#width, (index + 1) * this.#width)
  }

  finish(): arrow.Data {
    const size = this.length * this.#width
    this.#values.trim(size)
    const values = this.#values.bytes.subarray(0, size)
    const props = { ...this.commonProps(), data: this.#bits ? packBits(values, this.#bits) : values }
    return arrow.makeData(props)
  }

  #claim(): number {
    const at = this.length * this.#width
    this.#values.reserve(at + this.#width)
    this.length++
    return at
  }
}

function packBits(flags: Buffer, target: Memory): Buffer {
  const size = (flags.length + 7) >>> 3
  target.trim(size)
  target.reserve(size)
  const bits = target.bytes.subarray(0, size).fill(0)
  for (let i = 0; i < flags.length; i++) bits[i >>> 3] |= flags[i] << (i & 7)
  return bits
}

/** Text and bytes. A value may be written straight into `values` at `used`, and then ended with `endValue`. */
export class BytesBuilder extends Builder {
  readonly values = new Memory()
  used = 0
  readonly #offsets = new Offsets()

  append(source: Memory, start: number, end: number): void {
    this.values.write(this.used, source, start, end)
    this.endValue(this.used + end - start)
  }

  endValue(end: number): void {
    this.used = end
    this.#offsets.set(++this.length, end)
  }

  appendEmpty(): void {
    this.endValue(this.used)
  }

  sizeOf(index: number): number {
    return this.#offsets.get(index + 1) - this.#offsets.get(index)
  }

  override truncate(length: number): void {
    super.truncate(length)
    this.used = this.#offsets.get(length)
  }

  hash(index: number): number {
    return this.values.hash(this.#offsets.get(index), this.#offsets.get(index + 1))
  }

  identity(index: number): string {
    return this.values.bytes.toString('latin1', this.#offsets.get(index), this.#offsets.get(index + 1))
  }

  finish(): arrow.Data {
    this.values.trim(this.used)
    const props = {
      ...this.commonProps(),
      valueOffsets: this.#offsets.finish(this.length),
      data: this.values.bytes.subarray(0, this.used)
    }
    return arrow.makeData(props)
  }
}
