const MAX_STREAMS = 16

/** Bounds the files that are being written while they still take rows, since each holds a handle or an upload open. */
export class StreamSlots {
  #taken = 0

  take(): boolean {
    if (this.#taken === MAX_STREAMS) return false
    this.#taken++
    return true
  }

  giveBack(): void {
    this.#taken--
  }
}
