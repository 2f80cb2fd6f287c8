import { type Store, readIfExists } from '@inlet/storage'
import { parsing } from '../errors.ts'
import { bufferOf } from '../rows/datum.ts'

export const snapshotPath = (directory: string, id: number) => `${directory}/snapshot/snapshot-${id}`

/** The ids of the files `<kind>/<kind>-<id>` in a table, ascending. */
export async function listIds(
  store: Store,
  directory: string,
  kind: 'schema' | 'snapshot' | 'changelog'
): Promise<number[]> {
  const pattern = new RegExp(`^${kind}-\\d+$`)
  return (await store.list(`${directory}/${kind}`))
    .filter(({ name }) => pattern.test(name))
    .map(({ name }) => Number(name.slice(kind.length + 1)))
    .sort((left, right) => left - right)
}

/** The names of the entries `<kind>/<kind>-<name>` in a table, sorted. Only a branch is a directory. */
export async function listNames(
  store: Store,
  directory: string,
  kind: 'tag' | 'consumer' | 'branch'
): Promise<string[]> {
  return (await store.list(`${directory}/${kind}`))
    .filter(({ name, isDirectory }) => name.startsWith(`${kind}-`) && isDirectory === (kind === 'branch'))
    .map(({ name }) => name.slice(kind.length + 1))
    .sort()
}

/** Undefined for a missing file. */
export async function readParsed<T>(store: Store, path: string, parse: (text: string) => T): Promise<T | undefined> {
  const text = await readText(store, path)
  return text === undefined ? undefined : parsing(store.locate(path), () => parse(text))
}

export async function readText(store: Store, path: string): Promise<string | undefined> {
  const bytes = await readIfExists(store, path)
  return bytes && bufferOf(bytes).toString()
}
