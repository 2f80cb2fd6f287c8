import { RecordBatchStreamWriter } from 'apache-arrow'

/** Below this, a copy costs less than a write of its own. */
const LARGE_BYTES = 16 * 1024

/** Gives a message as views of the batch's own buffers. Joining them would double what a scan allocates. */
export class PieceWriter extends RecordBatchStreamWriter {
  readonly #pieces: Uint8Array[] = []
  readonly #small: Uint8Array[] = []

  /** What was written since the last call. */
  take(): Uint8Array[] {
    this.#joinSmall()
    // Only a file needs these, and a stream may never end.
    this._recordBatchBlocks = []
    return this.#pieces.splice(0)
  }

  protected override _write({ buffer, byteOffset, byteLength }: ArrayBufferView): this {
    if (byteLength >= LARGE_BYTES) this.#joinSmall()
    const list = byteLength >= LARGE_BYTES ? this.#pieces : this.#small
    list.push(new Uint8Array(buffer, byteOffset, byteLength))
    return this
  }

  #joinSmall(): void {
    if (this.#small.length > 0) this.#pieces.push(Buffer.concat(this.#small.splice(0)))
  }
}
