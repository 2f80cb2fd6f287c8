import { countLines } from './encoding.ts'
import { ReadPrefix } from './read-prefix.ts'
import { BLOCK_BYTES, type SourceFile } from './source-file.ts'

/** Counts a file's lines, however long they are. Each scan goes on where the last one stopped. */
export class LineCounter {
  readonly prefix = new ReadPrefix()
  /** Lines that have their line end. */
  lines = 0
  /** Whether text follows them. */
  unfinished = false
  #linesEnd = 0

  async scan(file: SourceFile, maxLines = Infinity): Promise<void> {
    const { prefix } = this
    const size = await prefix.check(file, 0)
    const encoding = await file.encoding()
    const buffer = Buffer.allocUnsafeSlow(Math.min(BLOCK_BYTES, size - prefix.bytes))
    this.unfinished = false
    // A lone first byte may yet turn out to be half of a UTF-16 code unit.
    while (size > 1 && this.lines < maxLines) {
      let block = await file.read(prefix.bytes, buffer.subarray(0, size - prefix.bytes))
      block = block.subarray(0, block.length - (block.length % encoding.unit))
      if (block.length === 0) break
      const { count, end } = countLines(block, encoding, maxLines - this.lines)
      this.lines += count
      if (count > 0) this.#linesEnd = prefix.bytes + end
      prefix.extend(this.lines === maxLines ? block.subarray(0, end) : block)
    }
    this.unfinished = size > Math.max(this.#linesEnd, encoding.bomBytes)
  }
}
