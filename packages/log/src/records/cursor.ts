/** Reads Kafka's zigzag varints. It does not know where the data ends: callers check `at`. */
export class Cursor {
  readonly bytes: Buffer
  at: number

  constructor(bytes: Buffer, at: number) {
    this.bytes = bytes
    this.at = at
  }

  varint(): number {
    const bytes = this.bytes
    let byte = bytes[this.at++]
    let value = byte & 0x7f
    for (let shift = 7; byte > 0x7f; shift += 7) {
      byte = bytes[this.at++]
      if (shift === 28 && byte > 0x0f) throw new Error('a number is wider than 32 bits')
      value |= (byte & 0x7f) << shift
    }
    return (value >>> 1) ^ -(value & 1)
  }

  /** Exact up to 2^53. */
  varlong(): number {
    const bytes = this.bytes
    let byte = bytes[this.at++]
    const negative = (byte & 1) === 1
    let value = (byte & 0x7f) >>> 1
    for (let scale = 64; byte > 0x7f; scale *= 128) {
      if (scale > 2 ** 62) throw new Error('a number is wider than 64 bits')
      byte = bytes[this.at++]
      value += (byte & 0x7f) * scale
    }
    return negative ? -value - 1 : value
  }
}
