import { type ManifestEntry, type Place, type Table, blobEntry, release } from '@inlet/paimon'
import { type BlobDescriptor, FRAME_BYTES, NULL_ENTRY, PAYLOAD_OFFSET, serializeDescriptor } from '@inlet/paimon/blobs'
import type { BlobColumn } from '@inlet/paimon/schema'
import { type PackedBlobs, REFERENCE } from '../work/tasks.ts'
import { BlobFileBuffer } from './blob-file-buffer.ts'
import type { BlobTarget } from './blob-stores.ts'
import type { WriteContext } from './bucket-buffer.ts'

/** What following a reference gave. */
export type Fetched =
  | { kind: 'entry'; entry: Uint8Array<ArrayBuffer> }
  /** A durable `.blob` file that holds this payload alone. */
  | { kind: 'file'; target: BlobTarget; size: number; payloadBytes: number }
  | { kind: 'descriptor'; descriptor: BlobDescriptor }

/** `fetched` has one value for each reference, in order. */
export type BlobRun = Pick<PackedBlobs, 'entries' | 'lengths'> & { fetched: Fetched[] }

const DESCRIPTOR_OVERHEAD_BYTES = 128

/** One blob column of one data file: its `.blob` files, which roll on their own, and its inline descriptors. */
export class BlobColumnBuffer {
  readonly column: BlobColumn
  /** Memory held by the descriptors that are yet to be taken. */
  descriptorBytes = 0
  readonly #table: Table
  readonly #place: Place
  readonly #context: WriteContext
  readonly #files: Promise<ManifestEntry>[] = []
  #descriptors: (Uint8Array | null)[] = []
  #open: BlobFileBuffer | undefined

  constructor(table: Table, column: BlobColumn, place: Place, context: WriteContext) {
    this.#table = table
    this.column = column
    this.#place = place
    this.#context = context
  }

  get fileCount(): number {
    return this.#files.length
  }

  /** Takes over the run's buffers. */
  append({ entries, lengths, fetched }: BlobRun): void {
    const { blobTargetFileBytes } = this.#table.writeOptions
    const total = entries.length
    let [row, at, reference] = [0, 0, 0]
    let isKept = false
    while (row < lengths.length) {
      if (lengths[row] === REFERENCE) {
        this.#appendFetched(fetched[reference++])
        row++
        continue
      }
      // The rows up to the next reference, or up to the one that fills the file.
      const [firstRow, start] = [row, at]
      const room = blobTargetFileBytes - (this.#open?.isOpen ? this.#open.size : 0)
      do at += Math.max(lengths[row++], 0)
      while (row < lengths.length && lengths[row] !== REFERENCE && at - start < room)
      const isWhole = at - start === total
      isKept ||= isWhole
      this.#appendEntries(
        isWhole ? entries : new Uint8Array(entries.subarray(start, at)),
        lengths.subarray(firstRow, row)
      )
    }
    if (!isKept) release(entries)
  }

  /** One for each row since the last call. A column in the default mode has none. */
  takeDescriptors(): (Uint8Array | null)[] {
    const descriptors = this.#descriptors
    this.#descriptors = []
    this.descriptorBytes = 0
    return descriptors
  }

  /** Resolves when every payload is durable, with the files that belong in a manifest. */
  async finish(): Promise<ManifestEntry[]> {
    this.#open?.spill()
    const entries = await Promise.all(this.#files)
    return this.column.mode === 'default' ? entries : []
  }

  #appendFetched(fetched: Fetched): void {
    if (fetched.kind === 'descriptor') return this.#describe(fetched.descriptor)
    if (fetched.kind === 'entry') return this.#appendEntries(fetched.entry, Int32Array.of(fetched.entry.length))

    const { target, size, payloadBytes } = fetched
    if (this.column.mode === 'external')
      this.#describe({ uri: target.uri, offset: PAYLOAD_OFFSET, length: payloadBytes })
    // Rows are found by their order in the files, so no later one may join an earlier file.
    else this.#open?.spill()
    this.#files.push(Promise.resolve(this.#entryOf(target, size, 1)))
  }

  #appendEntries(entries: Uint8Array<ArrayBuffer>, lengths: Int32Array): void {
    const isInline = this.column.mode !== 'default'
    if (isInline && lengths.every((length) => length === NULL_ENTRY)) return lengths.forEach(() => this.#describe(null))

    const file = this.#open?.isOpen ? this.#open : this.#openFile()
    let offset = file.size + PAYLOAD_OFFSET
    for (const length of isInline ? lengths : []) {
      this.#describe(length === NULL_ENTRY ? null : { uri: file.target.uri, offset, length: length - FRAME_BYTES })
      offset += Math.max(length, 0)
    }
    file.append(entries, lengths)
    if (file.size >= this.#table.writeOptions.blobTargetFileBytes) file.spill()
  }

  #openFile(): BlobFileBuffer {
    const file = new BlobFileBuffer(this.#context.blobs.newTarget(this.column, this.#place), this.#context)
    const entry = file.written.then((size) => this.#entryOf(file.target, size, file.rowCount))
    // The file reports its own failure.
    entry.catch(() => {})
    this.#files.push(entry)
    return (this.#open = file)
  }

  #entryOf({ name }: BlobTarget, size: number, rowCount: number): ManifestEntry {
    return blobEntry(this.#table, this.#place, this.column.field.name, { name, size, rowCount })
  }

  #describe(descriptor: BlobDescriptor | null): void {
    const bytes = descriptor && serializeDescriptor(descriptor)
    this.#descriptors.push(bytes)
    this.descriptorBytes += bytes ? bytes.length + DESCRIPTOR_OVERHEAD_BYTES : 8
  }
}
