const SMALLEST_PAGE = 4096
const LARGEST_PAGE = 256 * 1024

/** Packed runs in arrival order. Pages grow with the content, so that thousands of small buffers stay small. */
export class Pages {
  readonly #pages: Uint8Array<ArrayBuffer>[] = []
  /** Room left in the last page. */
  #free = 0
  /** Memory held, with the unused ends of pages. */
  capacity = 0

  /** Keeps `run` itself if it fills its buffer, and a copy otherwise. */
  append(run: Uint8Array<ArrayBuffer>): void {
    if (run.length > this.#free || fillsBuffer(run)) {
      this.#trimLast()
      const size = Math.max(run.length, Math.min(Math.max(SMALLEST_PAGE, (this.capacity >> 4) << 2), LARGEST_PAGE))
      const page = fillsBuffer(run) ? run : Buffer.allocUnsafeSlow(size)
      this.#pages.push(page)
      this.capacity += page.length
      if (page === run) return
      this.#free = page.length
    }
    const last = this.#pages[this.#pages.length - 1]
    last.set(run, last.length - this.#free)
    this.#free -= run.length
  }

  finish(): Uint8Array<ArrayBuffer>[] {
    this.#trimLast()
    return this.#pages
  }

  #trimLast(): void {
    const last = this.#pages.pop()
    if (last) this.#pages.push(last.subarray(0, last.length - this.#free))
    this.#free = 0
  }
}

export function fillsBuffer(view: Uint8Array): boolean {
  return view.length === view.buffer.byteLength
}
