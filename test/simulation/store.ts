import { type MemoryStore, type Store, StorageError } from '@inlet/storage'
import type { Process } from './clock.ts'

export interface StoreFaults {
  /** The chance that a call fails, lands late or loses its reply. */
  rate: number
  /** Runs before and after each call takes effect. It may kill or freeze the process. */
  atStep(process: Process, step: string, path: string): void
}

/** One process's way to the store. */
export function storeFor(process: Process, store: MemoryStore, faults: StoreFaults): Store {
  const { clock } = process

  async function call(method: string, path: string, argument?) {
    const step = `${method} ${kindOf(path)}`
    const isWrite = method === 'write' || method === 'createIfAbsent'
    const changes = isWrite || method === 'delete'
    // The caller may free its buffers before a late write lands.
    const content = isWrite ? await copyOf(argument) : argument
    const fault =
      clock.chance(faults.rate * (changes ? 3 : 1)) &&
      clock.pick(changes ? ['fails', 'lands late', 'loses its reply', 'is retried'] : ['fails'])

    faults.atStep(process, `before ${step}`, path)
    await process.hop()
    if (fault === 'lands late')
      clock.after(clock.between(1, clock.pick([100, 10_000])), () => store[method](path, content))
    const outcome = fault === 'fails' || fault === 'lands late' ? undefined : store[method](path, content)
    await outcome?.catch(() => {})
    faults.atStep(process, `after ${step}`, path)
    await process.hop()

    // As when an S3 client sends a request again, and meets its own first attempt.
    if (fault === 'is retried') return method === 'createIfAbsent' ? 'exists' : outcome
    if (fault) throw new StorageError('UNAVAILABLE', `${step} ${fault}`)
    return outcome
  }

  const untilTheEnd = (method: string) => (path: string, argument) =>
    new Promise((resolve, reject) => {
      const fail = () => reject(new StorageError('UNAVAILABLE', 'the simulation has ended'))
      if (clock.hasEnded) return fail()
      clock.calls.add(fail)
      void call(method, path, argument)
        .then(resolve, reject)
        .finally(() => clock.calls.delete(fail))
    })

  const methods = ['read', 'size', 'stat', 'list', 'write', 'createIfAbsent', 'delete']
  const calls = methods.map((method) => [method, untilTheEnd(method)])
  return { ...Object.fromEntries(calls), locate: (path) => store.locate(path), close() {} }
}

async function copyOf(content): Promise<Buffer> {
  const parts = []
  for await (const part of content instanceof Uint8Array ? [content] : content) parts.push(Buffer.from(part))
  return Buffer.concat(parts)
}

function kindOf(path: string): string {
  const file = /^(manifest-list|manifest|snapshot|schema|consumer|data|changelog|index|LATEST|EARLIEST)/.exec(
    path.slice(path.lastIndexOf('/') + 1)
  )?.[1]
  return path.includes('_errors') ? `errors ${file}` : String(file)
}
