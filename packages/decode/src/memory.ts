const FIRST_CAPACITY = 256
const ALWAYS_KEPT = 64 * 1024
/** Arrow's offsets are 32-bit. */
const MAX_CAPACITY = 2 ** 31 - 1
/** Up to here a loop beats the cost of calling into native code. */
const SHORT_COPY = 128

/** Bytes with a view for whole words. Growing replaces both, so read them after `reserve`. */
export class Memory {
  bytes: Buffer
  view: DataView
  capacity: number

  constructor(bytes: Buffer = Buffer.alloc(FIRST_CAPACITY)) {
    this.bytes = bytes
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
    this.capacity = bytes.length
  }

  reserve(size: number): void {
    if (size > this.capacity) this.#grow(size)
  }

  /** Gives back what an outsized batch took, keeping the first `used` bytes. */
  trim(used: number): void {
    if (this.capacity > ALWAYS_KEPT && this.capacity > 8 * used) this.#resize(Math.max(FIRST_CAPACITY, 2 * used))
  }

  /** Copies a range of `source` to `at`, growing as needed. */
  write(at: number, source: Memory, start: number, end: number): void {
    const size = end - start
    this.reserve(at + size)
    if (size < 4) {
      for (let i = 0; i < size; i++) this.bytes[at + i] = source.bytes[start + i]
    } else if (size <= SHORT_COPY) {
      const from = source.view
      const to = this.view
      const last = size - 4
      for (let i = 0; i < last; i += 4) to.setInt32(at + i, from.getInt32(start + i, true), true)
      to.setInt32(at + last, from.getInt32(start + last, true), true)
    } else {
      source.bytes.copy(this.bytes, at, start, end)
    }
  }

  /** A 30-bit hash of a range, which V8 holds without allocating. */
  hash(start: number, end: number): number {
    let hash = end - start
    let at = start
    for (; at + 4 <= end; at += 4) hash = mix(hash, this.view.getInt32(at, true))
    for (; at < end; at++) hash = mix(hash, this.bytes[at])
    return hash >>> 2
  }

  #grow(size: number): void {
    if (size > MAX_CAPACITY) throw new RangeError('One column of a batch needs more than 2 GiB')
    this.#resize(Math.min(MAX_CAPACITY, Math.max(size, 2 * this.capacity)))
  }

  #resize(capacity: number): void {
    const bytes = Buffer.alloc(capacity)
    this.bytes.copy(bytes)
    this.bytes = bytes
    this.view = new DataView(bytes.buffer, bytes.byteOffset, capacity)
    this.capacity = capacity
  }
}

function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1)
  return product ^ (product >>> 15)
}
