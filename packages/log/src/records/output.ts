export class OutputLimitError extends Error {}

/** Memory that batches are decompressed into, one after another. It grows only as far as `limit`. */
export class Output {
  bytes = Buffer.alloc(0)
  length = 0
  /** The most that `length` may reach. */
  limit = 0

  get room(): number {
    return this.limit - this.length
  }

  /** Makes room for `count` more bytes, which may replace `bytes`. */
  reserve(count: number): void {
    if (count > this.room) throw new OutputLimitError()
    const needed = this.length + count
    if (needed <= this.bytes.length) return
    const grown = Buffer.allocUnsafeSlow(Math.min(this.limit, Math.max(needed, this.bytes.length * 2, 1 << 20)))
    this.bytes.copy(grown, 0, 0, this.length)
    this.bytes = grown
  }

  append(data: Uint8Array): void {
    this.reserve(data.length)
    this.bytes.set(data, this.length)
    this.length += data.length
  }
}
