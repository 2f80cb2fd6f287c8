const FIRST_CAPACITY = 1536 * 1024
const KEPT_CAPACITY = 4 * 1024 * 1024
/** Lets whole words be written past the end of a value. */
const SLACK_BYTES = 8
/** What one byte can count, which is the most that Java writes. */
const MAX_PACKED_GROUPS = 63

/** Builds one page after another in the same memory. */
export class PageWriter {
  bytes = Buffer.allocUnsafeSlow(FIRST_CAPACITY)
  view = new DataView(this.bytes.buffer)
  size = 0

  reset(): void {
    this.size = 0
    if (this.bytes.length > KEPT_CAPACITY) this.#resize(FIRST_CAPACITY)
  }

  /** Makes room after `size`. It may replace the views, so call it before reading them. */
  reserve(length: number): void {
    const needed = this.size + length + SLACK_BYTES
    if (needed > this.bytes.length) this.#resize(Math.max(needed, Math.ceil(this.bytes.length * 1.5)))
  }

  /** No `levels` means that all `count` are the greatest. */
  writeLevels(levels: Uint8Array | undefined, count: number, greatest: number): void {
    if (greatest === 0) return
    this.reserve(16)
    const start = (this.size += 4)
    if (levels) this.#writeHybrid(levels, bitWidth(greatest))
    else this.#writeRepeat(greatest, count, bitWidth(greatest))
    this.view.setInt32(start - 4, this.size - start, true)
  }

  /** Indexes below 2^16 into a dictionary. */
  writeIndexes(indexes: Uint16Array, dictionarySize: number): void {
    const width = bitWidth(Math.max(1, dictionarySize - 1))
    this.reserve(1)
    this.bytes[this.size++] = width
    this.#writeHybrid(indexes, width)
  }

  /** Parquet's mix of repeated runs and bit-packed groups of eight. */
  #writeHybrid(values: Uint8Array | Uint16Array, width: number): void {
    const { length } = values
    this.reserve(Math.ceil(length / 8) * (width + 1) + 16)
    let packedFrom = 0
    for (let at = 0; at < length;) {
      let end = at + 1
      while (end < length && values[end] === values[at]) end++
      // A shorter run would save nothing over its two headers.
      if (end - at < 16) at += 8
      else {
        this.#writePacked(values, packedFrom, at, width)
        this.#writeRepeat(values[at], end - at, width)
        packedFrom = at = end
      }
    }
    this.#writePacked(values, packedFrom, length, width)
  }

  #writeRepeat(value: number, count: number, width: number): void {
    const { bytes } = this
    let header = 2 * count
    for (; header >= 128; header >>>= 7) bytes[this.size++] = header | 128
    bytes[this.size++] = header
    for (let shift = 0; shift < width; shift += 8) bytes[this.size++] = value >> shift
  }

  /** The last group is filled up with zeros. */
  #writePacked(values: Uint8Array | Uint16Array, start: number, end: number, width: number): void {
    const { bytes } = this
    let to = this.size
    for (let at = start; at < end;) {
      const groups = Math.min(MAX_PACKED_GROUPS, Math.ceil((end - at) / 8))
      bytes[to++] = 2 * groups + 1
      for (let bits = 0, pending = 0, last = at + 8 * groups; at < last; at++) {
        if (at < end) pending |= values[at] << bits
        for (bits += width; bits >= 8; bits -= 8, pending >>>= 8) bytes[to++] = pending
      }
    }
    this.size = to
  }

  #resize(capacity: number): void {
    const bytes = Buffer.allocUnsafeSlow(capacity)
    this.bytes.copy(bytes, 0, 0, this.size)
    this.bytes = bytes
    this.view = new DataView(bytes.buffer)
  }
}

const bitWidth = (greatest: number) => 32 - Math.clz32(greatest)
