import { Worker } from 'node:worker_threads'
import { messageOf } from '../../errors.ts'
import type { Reply, Request } from './wasm-worker.ts'

/** The built file, also when this one runs from source: a worker has no TypeScript loader. */
const WORKER_FILE = new URL('../../../dist/parquet/decode/wasm-worker.js', import.meta.url)
/** WebAssembly memory never shrinks, so a thread that has grown past this ends once it has no readers. */
const KEPT_MEMORY_BYTES = 96 * 2 ** 20

let current: WasmThread | undefined

export function wasmThread(): WasmThread {
  if (!current || current.hasEnded) current = new WasmThread()
  return current
}

/** Takes one request at a time, so that a trap is the fault of exactly one file. */
export class WasmThread {
  hasEnded = false
  // The parent's flags may be ones that a worker refuses, such as --input-type.
  readonly #worker = new Worker(WORKER_FILE, { execArgv: [] })
  readonly #open = new Set<number>()
  #queue: Promise<unknown> = Promise.resolve()
  #settle: ((reply: Reply) => void) | undefined

  constructor() {
    const end = (why: string) => {
      this.hasEnded = true
      this.#settle?.({ problem: `the Parquet decoder failed: ${why}`, memoryBytes: 0 })
    }
    this.#worker.on('message', (reply: Reply) => this.#settle?.(reply))
    this.#worker.on('error', (error) => end(messageOf(error)))
    this.#worker.on('exit', () => end('its thread ended'))
    this.#worker.unref()
  }

  /** Gives `lost` when the thread ended before this request's turn. */
  ask(request: Request): Promise<Reply | 'lost'> {
    if (request.kind === 'close') this.#open.delete(request.id)
    else this.#open.add(request.id)
    const reply = this.#queue.then(() => this.#send(request))
    this.#queue = reply.then(() => {})
    return reply
  }

  async #send(request: Request): Promise<Reply | 'lost'> {
    if (this.hasEnded) return 'lost'
    this.#worker.ref()
    const reply = await new Promise<Reply>((resolve) => {
      this.#settle = resolve
      this.#worker.postMessage(request, request.kind === 'next' && request.open ? [request.open.file.buffer] : [])
    })
    this.#settle = undefined
    this.#worker.unref()
    if (this.#open.size === 0 && reply.memoryBytes > KEPT_MEMORY_BYTES) {
      this.hasEnded = true
      void this.#worker.terminate()
    }
    return reply
  }
}
