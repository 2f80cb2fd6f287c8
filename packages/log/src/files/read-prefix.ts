import type { Stats } from 'node:fs'
import { crc32 } from '../crc.ts'
import { BLOCK_BYTES, type SourceFile } from './source-file.ts'

const TAIL_BYTES = 4096
/** File times are coarse: a change this soon after the last one may leave them as they were. */
const TIME_GRAIN_MS = 50

interface Checksum {
  bytes: number
  crc: number
}

/**
 * The part of a file that has been read, and the means to tell that the file still starts with it.
 *
 * All of it is read again at first sight, and whenever the file has changed other than by growing. That would cost
 * too much on each append, so then its last bytes are compared at once, and the rest over the following checks.
 */
export class ReadPrefix {
  bytes: number
  crc: number
  #tail: Buffer = Buffer.alloc(0)
  #seen: Stats | undefined
  #suspect = false
  #audit: { done: Checksum; target: Checksum } | undefined

  constructor(start: Checksum = { bytes: 0, crc: 0 }) {
    this.bytes = start.bytes
    this.crc = start.crc
  }

  extend(block: Buffer): void {
    if (block.length === 0) return
    this.bytes += block.length
    this.crc = crc32(block, this.crc)
    this.#tail = Buffer.concat([this.#tail, block.subarray(-TAIL_BYTES)]).subarray(-TAIL_BYTES)
  }

  endsWith(bytes: Buffer): boolean {
    return this.#tail.subarray(-bytes.length).equals(bytes)
  }

  /** Rejects with `TRUNCATED`, or gives the file's size. Reads at most `auditBytes` again if the file only grew. */
  async check(file: SourceFile, auditBytes: number): Promise<number> {
    const seen = this.#seen
    const stats = await file.stat()
    const knownBytes = Math.max(this.bytes, seen?.size ?? 0)
    if (stats.size < knownBytes) {
      throw file.error('TRUNCATED', `was shortened or replaced: it has ${stats.size} bytes, and had ${knownBytes}`, 0)
    }

    const touched = stats.ctimeMs !== seen?.ctimeMs || stats.mtimeMs !== seen.mtimeMs
    if (!seen || stats.ino !== seen.ino || (touched && stats.size === seen.size)) {
      this.#startAudit()
      await this.#continueAudit(file, Infinity)
      this.#tail = await this.#readTail(file)
    } else {
      this.#suspect ||= stats.size > seen.size
      if (this.#suspect && !this.#tail.equals(await this.#readTail(file))) throw this.#rewritten(file)
      if (this.#suspect && !this.#audit) this.#startAudit()
      await this.#continueAudit(file, auditBytes)
    }
    this.#seen = stats
    this.#suspect ||= Math.abs(Date.now() - stats.ctimeMs) < TIME_GRAIN_MS
    return stats.size
  }

  #startAudit(): void {
    this.#audit = { done: { bytes: 0, crc: 0 }, target: { bytes: this.bytes, crc: this.crc } }
    this.#suspect = false
  }

  async #continueAudit(file: SourceFile, maxBytes: number): Promise<void> {
    if (!this.#audit) return
    const { done, target } = this.#audit
    const end = Math.min(target.bytes, done.bytes + maxBytes)
    const buffer = Buffer.allocUnsafeSlow(Math.min(BLOCK_BYTES, end - done.bytes))
    while (done.bytes < end) {
      const block = await file.read(done.bytes, buffer.subarray(0, end - done.bytes))
      if (block.length === 0) throw this.#rewritten(file)
      done.crc = crc32(block, done.crc)
      done.bytes += block.length
    }
    if (done.bytes < target.bytes) return
    if (done.crc !== target.crc) throw this.#rewritten(file)
    this.#audit = undefined
  }

  #readTail(file: SourceFile): Promise<Buffer> {
    const length = Math.min(TAIL_BYTES, this.bytes)
    return file.read(this.bytes - length, Buffer.alloc(length))
  }

  #rewritten(file: SourceFile): Error {
    return file.error('TRUNCATED', `was rewritten or replaced: its first ${this.bytes} bytes are not those read`, 0)
  }
}
