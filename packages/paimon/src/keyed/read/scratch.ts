import { randomUUID } from 'node:crypto'
import { type FileHandle, open, unlink } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { type RecordBatch, Table as ArrowTable, tableFromIPC, tableToIPC } from 'apache-arrow'
import { messageOf } from '../../errors.ts'
import { makeBatch } from '../../read/columns.ts'
import type { Run } from './merge-runs.ts'

/** Keeps runs between the passes of a merge: in memory up to a limit, and beyond it in a temporary file. */
export class Scratch {
  #room: number
  #file: FileHandle | undefined
  #end = 0

  constructor(memoryBytes: number) {
    this.#room = memoryBytes
  }

  /** What it gives can be read once. */
  async keep(batches: AsyncIterable<RecordBatch>): Promise<Run> {
    const kept: (() => RecordBatch | Promise<RecordBatch>)[] = []
    for await (const batch of batches) {
      kept.push(batch.data.byteLength <= this.#room ? this.#hold(batch) : await this.#store(batch))
    }
    return (async function* () {
      for (let load = kept.shift(); load; load = kept.shift()) yield await load()
    })()
  }

  async close(): Promise<void> {
    await this.#file?.close()
  }

  #hold(batch: RecordBatch): () => RecordBatch {
    const { byteLength } = batch.data
    this.#room -= byteLength
    return () => {
      this.#room += byteLength
      return batch
    }
  }

  async #store(batch: RecordBatch): Promise<() => Promise<RecordBatch>> {
    const bytes = tableToIPC(new ArrowTable(batch))
    const [{ schema }, { length }, start] = [batch, bytes, this.#end]
    this.#end += length
    try {
      this.#file ??= await openNameless()
      await this.#file.appendFile(bytes)
    } catch (cause) {
      const need = `a merge of many files needs room in ${tmpdir()}, which TMPDIR can move`
      throw new Error(`${need}: ${messageOf(cause)}`, { cause })
    }
    return this.#loader(this.#file, schema, start, length)
  }

  /** Apart from `#store`, so that what it gives does not keep the batch alive. */
  #loader(file: FileHandle, schema: RecordBatch['schema'], start: number, length: number) {
    return async () => {
      const { buffer, bytesRead } = await file.read(new Uint8Array(length), 0, length, start)
      if (bytesRead !== length) throw new Error('the temporary file of a merge is cut short')
      const [{ data, numRows }] = tableFromIPC(buffer).batches
      return makeBatch(schema, data.children, numRows)
    }
  }
}

/** With no name, it is gone once it is closed, also by a crash. */
async function openNameless(): Promise<FileHandle> {
  const path = join(tmpdir(), `inlet-merge-${randomUUID()}`)
  const file = await open(path, 'ax+', 0o600)
  await unlink(path)
  return file
}
