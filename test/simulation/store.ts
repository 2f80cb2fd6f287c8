import { type MemoryStore, type Store, StorageError } from '@inlet/storage'
import type { Process } from './clock.ts'

export interface StoreFaults {
  /** The chance that a call fails, lands late or loses its reply. */
  rate: number
  /** Runs before and after each call takes effect. It may kill or freeze the process. */
  atStep(process: Process, step: string): void
}

/** One process's way to the store. */
export function storeFor(process: Process, store: MemoryStore, faults: StoreFaults): Store {
  const { clock } = process

  async function call(method: string, path: string, argument?) {
    const step = `${method} ${kindOf(path)}`
    const isWrite = method === 'write' || method === 'createIfAbsent'
    // The caller may free its buffers before a late write lands.
    const content = isWrite ? Buffer.concat(argument instanceof Uint8Array ? [argument] : [...argument]) : argument
    const fault =
      clock.chance(faults.rate * (isWrite ? 3 : 1)) &&
      clock.pick(isWrite ? ['fails', 'lands late', 'loses its reply', 'is retried'] : ['fails'])

    faults.atStep(process, `before ${step}`)
    await process.hop()
    if (fault === 'lands late')
      clock.after(clock.between(1, clock.pick([100, 10_000])), () => store[method](path, content))
    const outcome = fault === 'fails' || fault === 'lands late' ? undefined : store[method](path, content)
    await outcome?.catch(() => {})
    faults.atStep(process, `after ${step}`)
    await process.hop()

    // As when an S3 client sends a request again, and meets its own first attempt.
    if (fault === 'is retried') return method === 'createIfAbsent' ? 'exists' : outcome
    if (fault) throw new StorageError('UNAVAILABLE', `${step} ${fault}`)
    return outcome
  }

  const calls = ['read', 'size', 'list', 'write', 'createIfAbsent', 'delete'].map((method) => [
    method,
    (path, argument) => call(method, path, argument)
  ])
  return { ...Object.fromEntries(calls), locate: (path) => store.locate(path), close() {} }
}

function kindOf(path: string): string {
  const file = /^(manifest-list|manifest|snapshot|schema|consumer|data|LATEST|EARLIEST)/.exec(
    path.slice(path.lastIndexOf('/') + 1)
  )?.[1]
  return path.includes('_errors') ? `errors ${file}` : String(file)
}
