// The `EARLIEST` hint is simply overwritten, so an expiry that wakes from a freeze can lower it. Each expiry therefore
// also leaves a mark in `expiry/` whose name holds the id, and removes one only when a mark at least as high is there.
import type { Store } from '@inlet/storage'
import { listIds, readText } from './numbered-files.ts'

export interface TablePlace {
  store: Store
  directory: string
}

/**
 * - `intent`: the snapshots below the id are about to expire, so no new consumer can count on them.
 * - `plan`: they have expired, and the file lists what is left to delete.
 * - `done`: they have expired.
 */
export interface ExpiryMark {
  kind: 'intent' | 'plan' | 'done'
  id: number
  path: string
}

export const MARKS_FOLDER = 'expiry'

export function markPath({ directory }: TablePlace, kind: ExpiryMark['kind'], id: number, owner?: string): string {
  return `${directory}/${MARKS_FOLDER}/${kind}-${id}${owner === undefined ? '' : `-${owner}`}`
}

/** Lowest id first. */
export async function listMarks({ store, directory }: TablePlace): Promise<ExpiryMark[]> {
  const folder = `${directory}/${MARKS_FOLDER}`
  return (await store.list(folder))
    .flatMap(({ name }) => {
      const [, kind, id] = /^(intent|plan|done)-(\d+)(?:-|$)/.exec(name) ?? []
      return kind ? [{ kind: kind as ExpiryMark['kind'], id: Number(id), path: `${folder}/${name}` }] : []
    })
    .sort((left, right) => left.id - right.id)
}

export function hintPath({ directory }: TablePlace, name: 'LATEST' | 'EARLIEST'): string {
  return `${directory}/snapshot/${name}`
}

export async function readHint(table: TablePlace, name: 'LATEST' | 'EARLIEST'): Promise<number | undefined> {
  const text = (await readText(table.store, hintPath(table, name)))?.trim()
  return text && /^\d+$/.test(text) ? Number(text) : undefined
}

/** Every snapshot below this id has expired, whether or not a file has its name. */
export async function expiredBelow(table: TablePlace): Promise<number> {
  const hint = await readHint(table, 'EARLIEST')
  // Nothing is deleted before there is a hint.
  return hint === undefined ? 1 : raisedByMarks(table, hint)
}

export async function raisedByMarks(table: TablePlace, hint: number): Promise<number> {
  const higher = (await listMarks(table)).filter(({ kind, id }) => kind !== 'intent' && id > hint)
  if (higher.length === 0) return hint
  // A mark past the newest snapshot is from before a rollback to a tag, which lowers the hint by right.
  const newest = (await listIds(table.store, table.directory, 'snapshot')).at(-1) ?? 0
  return higher.findLast(({ id }) => id <= newest)?.id ?? hint
}
