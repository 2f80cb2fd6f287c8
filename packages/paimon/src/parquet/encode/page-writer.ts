const FIRST_CAPACITY = 1536 * 1024
const KEPT_CAPACITY = 4 * 1024 * 1024
/** What one byte can count, which is the most that Java writes. */
const MAX_PACKED_GROUPS = 63
/** A shorter run would save nothing over its two headers. */
const SHORTEST_REPEAT = 16

type Levels = Uint8Array | Uint16Array

/** Builds one page after another in the same memory. */
export class PageWriter {
  #bytes = Buffer.allocUnsafeSlow(FIRST_CAPACITY)
  #size = 0

  /** The page, which lasts until the next write. */
  take(): Buffer {
    const page = this.#bytes.subarray(0, this.#size)
    this.#size = 0
    if (this.#bytes.length > KEPT_CAPACITY) this.#bytes = Buffer.allocUnsafeSlow(FIRST_CAPACITY)
    return page
  }

  write(bytes: Uint8Array): void {
    this.#reserve(bytes.length).set(bytes, this.#size)
    this.#size += bytes.length
  }

  /** No `levels` means that all `count` are the greatest. */
  writeLevels(levels: Uint8Array | undefined, count: number, greatest: number): void {
    if (greatest === 0) return
    const width = bitWidth(greatest)
    const bytes = this.#reserve(hybridBytes(levels?.length ?? 0, width))
    const start = this.#size + 4
    this.#size = levels ? writeHybrid(levels, width, bytes, start) : writeRepeat(greatest, count, width, bytes, start)
    bytes.writeInt32LE(this.#size - start, start - 4)
  }

  /** Indexes below 2^16 into a dictionary. */
  writeIndexes(indexes: Uint16Array, dictionarySize: number): void {
    const width = bitWidth(Math.max(1, dictionarySize - 1))
    const bytes = this.#reserve(hybridBytes(indexes.length, width))
    bytes[this.#size] = width
    this.#size = writeHybrid(indexes, width, bytes, this.#size + 1)
  }

  #reserve(length: number): Buffer {
    if (this.#size + length <= this.#bytes.length) return this.#bytes
    const bytes = Buffer.allocUnsafeSlow(this.#size + length)
    this.#bytes.copy(bytes, 0, 0, this.#size)
    return (this.#bytes = bytes)
  }
}

const bitWidth = (greatest: number) => 32 - Math.clz32(greatest)

/** At most, with what goes in front. */
const hybridBytes = (count: number, width: number) => Math.ceil(count / 8) * (width + 1) + 16

/** Parquet's mix of repeated runs and bit-packed groups of eight. Each writer gives the position after it. */
function writeHybrid(values: Levels, width: number, bytes: Uint8Array, to: number): number {
  for (let at = 0; at < values.length;) {
    let end = runEnd(values, at)
    if (end - at >= SHORTEST_REPEAT) to = writeRepeat(values[at], end - at, width, bytes, to)
    else {
      const most = Math.min(values.length, at + 8 * MAX_PACKED_GROUPS)
      for (end = at + 8; end < most && runEnd(values, end) - end < SHORTEST_REPEAT;) end += 8
      to = writePacked(values, at, end, width, bytes, to)
    }
    at = end
  }
  return to
}

function runEnd(values: Levels, start: number): number {
  let end = start + 1
  while (end < values.length && values[end] === values[start]) end++
  return end
}

function writeRepeat(value: number, count: number, width: number, bytes: Uint8Array, to: number): number {
  let header = 2 * count
  for (; header >= 128; header >>>= 7) bytes[to++] = header | 128
  bytes[to++] = header
  for (let shift = 0; shift < width; shift += 8) bytes[to++] = value >> shift
  return to
}

/** Whole groups. Zeros stand in for what lies past the last value. */
function writePacked(values: Levels, start: number, end: number, width: number, bytes: Uint8Array, to: number): number {
  bytes[to++] = ((end - start) >> 2) + 1
  for (let at = start, bits = 0, pending = 0; at < end; at++) {
    if (at < values.length) pending |= values[at] << bits
    for (bits += width; bits >= 8; bits -= 8, pending >>= 8) bytes[to++] = pending
  }
  return to
}
