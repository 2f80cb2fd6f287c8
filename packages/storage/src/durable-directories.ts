import fs from 'node:fs/promises'
import { dirname } from 'node:path'
import { hasCode, retryingBusy } from './local-errors.ts'

const mostRemembered = 20_000

/** Makes directories, and their entries, survive a power cut, with as few syncs as that takes. */
export class DurableDirectories {
  readonly #root: string
  readonly #ensured = new Map<string, Promise<void>>()
  readonly #syncs = new Map<string, { running: Promise<void>; next?: Promise<void> }>()

  constructor(root: string) {
    this.#root = root
  }

  /** Resolves once the directory, which is the root or below it, exists and is durably reachable. */
  ensure(directory: string): Promise<void> {
    let ensured = this.#ensured.get(directory)
    if (!ensured) {
      if (this.#ensured.size >= mostRemembered) this.forget()
      ensured = directory === this.#root ? this.#makeRoot() : this.#make(directory)
      this.#ensured.set(directory, ensured)
      ensured.catch(() => this.#ensured.delete(directory))
    }
    return ensured
  }

  /** For when someone else has removed a directory. */
  forget(): void {
    this.#ensured.clear()
  }

  /** A sync under way may have missed the caller's entry, so all who arrive during it share the next one. */
  sync(directory: string): Promise<void> {
    const state = this.#syncs.get(directory)
    if (state) return (state.next ??= Promise.allSettled([state.running]).then(() => this.sync(directory)))
    const running = syncDirectory(directory).finally(() => this.#syncs.delete(directory))
    this.#syncs.set(directory, { running })
    return running
  }

  async #make(directory: string): Promise<void> {
    await this.ensure(dirname(directory))
    try {
      await fs.mkdir(directory)
    } catch (error) {
      if (!hasCode(error, 'EEXIST')) throw error
    }
    // Also when it was there already: its maker may have died before syncing.
    await this.sync(dirname(directory))
  }

  async #makeRoot(): Promise<void> {
    const highestMade = await fs.mkdir(this.#root, { recursive: true })
    if (highestMade === undefined) return
    for (let made = this.#root; made.length >= highestMade.length; made = dirname(made)) await this.sync(dirname(made))
  }
}

async function syncDirectory(directory: string): Promise<void> {
  const handle = await retryingBusy(() => fs.open(directory, 'r'))
  try {
    await handle.sync()
  } catch (error) {
    // Some network file systems have no such call, and make each change durable before answering it.
    if (!hasCode(error, 'EINVAL', 'ENOTSUP')) throw error
  } finally {
    await handle.close()
  }
}
