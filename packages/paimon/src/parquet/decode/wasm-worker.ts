// The thread that decodes what flat-column.ts does not. A trap ends it, and wasm-thread.ts starts another.
import { parentPort } from 'node:worker_threads'
import type { ParquetFile, RecordBatch } from 'parquet-wasm/node'
import { messageOf } from '../../errors.ts'
import { release } from '../../release.ts'
import { parquetWasm } from '../wasm.ts'

export type Request =
  /** With `open`, it starts on a whole Parquet file, at a row. */
  | { kind: 'next'; id: number; open?: { file: Uint8Array<ArrayBuffer>; offset: number; batchSize: number } }
  | { kind: 'close'; id: number }

export type Reply = { memoryBytes: number } & ({ ipc: Uint8Array | undefined } | { problem: string })

const wasm = await parquetWasm()
const sessions = new Map<number, { file: ParquetFile; batches: ReadableStreamDefaultReader<RecordBatch> }>()

async function answer(request: Request): Promise<Uint8Array<ArrayBuffer> | undefined> {
  if (request.kind === 'close') {
    const session = sessions.get(request.id)
    sessions.delete(request.id)
    // A stream that has failed rejects with the error that was already reported.
    await session?.batches.cancel().catch(() => {})
    session?.file.free()
    return undefined
  }
  if (request.open) {
    const { file: bytes, ...options } = request.open
    const blob = new Blob([bytes])
    release(bytes)
    const file = await wasm.ParquetFile.fromFile(blob)
    sessions.set(request.id, {
      file,
      batches: ((await file.stream(options)) as ReadableStream<RecordBatch>).getReader()
    })
  }
  const next = await sessions.get(request.id)?.batches.read()
  return next?.value?.intoIPCStream() as Uint8Array<ArrayBuffer> | undefined
}

async function reply(request: Request): Promise<void> {
  const memoryBytes = () => (wasm.wasmMemory() as { buffer: ArrayBuffer }).buffer.byteLength
  try {
    const ipc = await answer(request)
    parentPort?.postMessage({ ipc, memoryBytes: memoryBytes() } satisfies Reply, ipc ? [ipc.buffer] : [])
  } catch (error) {
    // After a trap or an overflow of the stack, the module's memory is in no known state.
    if (error instanceof RangeError || (error instanceof Error && error.name === 'RuntimeError')) throw error
    parentPort?.postMessage({ problem: messageOf(error), memoryBytes: memoryBytes() } satisfies Reply, [])
  }
}

parentPort?.on('message', (request: Request) => void reply(request))
