const LENGTH_BYTES = 4
const INITIAL_BYTES = 16 << 10
const SPILL_BYTES = 64 << 10
/** Memory that this many frames in a row have left mostly unused is given back. */
const SHRINK_AFTER_FRAMES = 32

export interface Frame {
  /** A view that lasts until more bytes are received. */
  bytes: Buffer
  /** Whether the frame was longer than `maxBytes`, and lost its end. */
  clipped: boolean
}

/**
 * Gathers length-prefixed frames, one at a time, in memory that the socket reads straight into and that is used again
 * for the next frame. A busy connection thus copies nothing and leaves no garbage.
 */
export class FrameBuffer {
  /** The most to keep of the next frame. */
  maxBytes = Infinity
  #memory = Buffer.allocUnsafeSlow(INITIAL_BYTES)
  #received = 0
  #smallFrames = 0

  /** The length that the frame under way claims, once that has arrived. */
  get claimedBytes(): number | undefined {
    return this.#received < LENGTH_BYTES ? undefined : this.#memory.readUInt32BE(0)
  }

  /** Where the next bytes go. */
  space(): Buffer {
    const claimed = this.claimedBytes
    // The length comes alone, so that no read runs into another frame or over the one just handed out.
    if (claimed === undefined) return this.#memory.subarray(this.#received, LENGTH_BYTES)
    const end = LENGTH_BYTES + claimed
    const kept = LENGTH_BYTES + Math.min(claimed, this.maxBytes)
    const needed = Math.min(end, kept + SPILL_BYTES)
    if (needed > this.#memory.length) this.#replaceMemory(Math.ceil(needed * 1.25))
    if (this.#received < kept) return this.#memory.subarray(this.#received, kept)
    return this.#memory.subarray(kept, kept + Math.min(SPILL_BYTES, end - this.#received))
  }

  /** Says that `count` bytes were put in the last `space`. Returns the frame that they complete, if any. */
  advance(count: number): Frame | undefined {
    this.#received += count
    const claimed = this.claimedBytes
    if (claimed === undefined || this.#received < LENGTH_BYTES + claimed) return undefined

    const bytes = this.#memory.subarray(LENGTH_BYTES, LENGTH_BYTES + Math.min(claimed, this.maxBytes))
    this.#received = 0
    this.#smallFrames = bytes.length * 4 < this.#memory.length ? this.#smallFrames + 1 : 0
    if (this.#smallFrames >= SHRINK_AFTER_FRAMES && this.#memory.length > INITIAL_BYTES) {
      this.#replaceMemory(INITIAL_BYTES)
    }
    return { bytes, clipped: bytes.length < claimed }
  }

  #replaceMemory(size: number): void {
    const memory = Buffer.allocUnsafeSlow(size)
    this.#memory.copy(memory, 0, 0, this.#received)
    this.#memory = memory
    this.#smallFrames = 0
  }
}
