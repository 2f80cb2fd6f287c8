import { createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { lstat, mkdir, readdir, readlink, rename, rm, symlink } from 'node:fs/promises'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'

const cacheRoot = fileURLToPath(new URL('../../.cache', import.meta.url))
const longestFetchMs = 20 * 60_000

/** Something that is fetched or built once. */
export interface CacheEntry {
  /** Exists only when complete. Its name changes with the pinned versions. */
  directory: string
  ensure(): Promise<void>
}

export interface Recipe {
  name: string
  pins: string[]
  /** Recipes that share a lock never run at once. */
  lock: string
  fill: (directory: string) => Promise<void>
}

/** The entry is filled under another name and renamed into place, so an interrupted fetch is never taken for done. */
export function cacheEntry({ name, pins, lock, fill }: Recipe): CacheEntry {
  const stamp = createHash('sha256').update(pins.join('\n')).digest('hex').slice(0, 12)
  const directory = join(cacheRoot, `${name}-${stamp}`)

  async function build(): Promise<void> {
    if (existsSync(directory)) return
    await removeAbandoned()
    const partial = `${directory}.partial-${process.pid}`
    console.error(`Preparing ${name} in .cache (first use only)`)
    try {
      await rm(partial, { recursive: true, force: true })
      await mkdir(partial)
      await fill(partial)
      await rename(partial, directory)
    } catch (error) {
      if (!existsSync(directory)) throw error
    } finally {
      await rm(partial, { recursive: true, force: true })
    }
  }

  let building: Promise<void> | undefined
  return { directory, ensure: async () => (existsSync(directory) ? undefined : (building ??= withLock(lock, build))) }
}

/** Only saves work: if two processes take over a dead one's lock together, both fetch and one rename wins. */
async function withLock(name: string, work: () => Promise<void>): Promise<void> {
  const path = join(cacheRoot, `${name}.lock`)
  await mkdir(cacheRoot, { recursive: true })
  for (;;) {
    try {
      await symlink(String(process.pid), path)
      break
    } catch (error) {
      if (errorCode(error) !== 'EEXIST') throw error
    }
    if (await isStale(path)) await rm(path, { force: true })
    else await sleep(200)
  }
  try {
    await work()
  } finally {
    await rm(path, { force: true })
  }
}

async function isStale(lock: string): Promise<boolean> {
  try {
    return !isAlive(Number(await readlink(lock))) || Date.now() - (await lstat(lock)).mtimeMs > longestFetchMs
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return false
    throw error
  }
}

async function removeAbandoned(): Promise<void> {
  for (const name of await readdir(cacheRoot)) {
    const owner = /\.partial-(\d+)$/.exec(name)?.[1]
    if (owner && !isAlive(Number(owner))) await rm(join(cacheRoot, name), { recursive: true, force: true })
  }
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return errorCode(error) === 'EPERM'
  }
}

const errorCode = (error: unknown) => (error as NodeJS.ErrnoException).code
