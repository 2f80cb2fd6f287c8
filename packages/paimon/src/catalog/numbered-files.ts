import { type Store, readIfExists } from '@inlet/storage'
import { bufferOf } from '../rows/datum.ts'

/** The ids of the files `<kind>/<kind>-<id>` in a table, ascending. */
export async function listIds(store: Store, directory: string, kind: 'schema' | 'snapshot'): Promise<number[]> {
  const pattern = new RegExp(`^${kind}-\\d+$`)
  return (await store.list(`${directory}/${kind}`))
    .filter(({ name }) => pattern.test(name))
    .map(({ name }) => Number(name.slice(kind.length + 1)))
    .sort((left, right) => left - right)
}

export async function readText(store: Store, path: string): Promise<string | undefined> {
  const bytes = await readIfExists(store, path)
  return bytes && bufferOf(bytes).toString()
}
