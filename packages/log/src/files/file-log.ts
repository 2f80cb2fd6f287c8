import { LogError } from '../errors.ts'
import type { BucketRange, Log, LogDescription, LogReader, ReadOptions } from '../log.ts'
import type { Position } from '../records/records.ts'
import { FileReader } from './file-reader.ts'
import { LineCounter } from './line-counter.ts'
import { LineCursor, type LineOptions, prefixBefore } from './line-cursor.ts'
import { SourceFile } from './source-file.ts'

const SOURCE_ID = 'files'

export interface FileLogOptions extends LineOptions {
  files: string[]
}

/** Each file is a log bucket, numbered in list order, and a line's number from 0 is its offset. */
export function openFileLog(options: FileLogOptions): Log {
  return new FileLog(options)
}

class FileLog implements Log {
  readonly name: string
  readonly #options: FileLogOptions
  readonly #counters: LineCounter[]
  readonly #readers = new Set<LogReader>()
  readonly #closed = new AbortController()
  #lastScan: Promise<unknown> = Promise.resolve()

  constructor(options: FileLogOptions) {
    const [first, ...others] = options.files
    this.name = others.length === 0 ? `file "${first}"` : `files "${first}" and ${others.length} more`
    this.#options = options
    this.#counters = options.files.map(() => new LineCounter())
  }

  describe(): Promise<LogDescription> {
    const scan = this.#lastScan.then(async () => {
      const buckets: BucketRange[] = []
      for (const bucket of this.#counters.keys()) buckets.push(await this.#range(bucket))
      return { sourceId: SOURCE_ID, buckets }
    })
    this.#lastScan = scan.catch(() => {})
    return scan
  }

  async offsetsAt(): Promise<number[]> {
    throw new LogError('REFUSED', `${this.name} cannot be read from a time: lines have no timestamps`)
  }

  async positionAt(bucket: number, offset: number): Promise<Position> {
    const source = { path: this.#options.files[bucket], bucket }
    const { bytes, crc } = await SourceFile.use(source, this.#closed.signal, (file) => prefixBefore(file, offset))
    return { offset, prefix: { bytes, crc } }
  }

  read({ sourceId, positions, until }: ReadOptions): LogReader {
    const { files } = this.#options
    const reader: LogReader = new FileReader(
      (bucket, start) => {
        if (sourceId !== SOURCE_ID) {
          throw new LogError('SOURCE_REPLACED', `the offsets belong to the source ${sourceId}, not to ${this.name}`)
        }
        if (bucket >= files.length) {
          throw new LogError('SOURCE_MISSING', `log bucket ${bucket} has no file: source.files lists ${files.length}`)
        }
        const range = { start, until: until?.get(bucket) ?? Infinity, knownLines: this.#knownLines(bucket) }
        return new LineCursor({ path: files[bucket], bucket }, range, this.#options)
      },
      () => this.#readers.delete(reader)
    )
    this.#readers.add(reader)
    for (const [bucket, position] of positions) reader.assign(bucket, position)
    return reader
  }

  async close(): Promise<void> {
    this.#closed.abort(new LogError('UNAVAILABLE', `${this.name} is closed`))
    await Promise.all([...this.#readers].map((reader) => reader.close()))
  }

  async #range(bucket: number): Promise<BucketRange> {
    const source = { path: this.#options.files[bucket], bucket }
    try {
      await SourceFile.use(source, this.#closed.signal, (file) => this.#counters[bucket].scan(file))
    } catch (error) {
      // Say so once. After that the file is described as it now is, so that a reset can name an offset in it.
      if (error instanceof LogError && error.code === 'TRUNCATED') this.#counters[bucket] = new LineCounter()
      throw error
    }
    const end = this.#knownLines(bucket)
    return { earliest: 0, lastStable: end, highWatermark: end }
  }

  #knownLines(bucket: number): number {
    const { lines, unfinished } = this.#counters[bucket]
    return lines + (unfinished && this.#options.takeUnfinishedLine ? 1 : 0)
  }
}
