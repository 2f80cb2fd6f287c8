import { createCipheriv } from 'node:crypto'
import { once } from 'node:events'
import { readdirSync } from 'node:fs'
import { type RequestListener, createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { loadConfig } from '@inlet/config'
import { ROW_ID_FIELD, fileCatalog, liveFiles, parseTableName, scan } from '@inlet/paimon'
import { openBlobs } from '@inlet/paimon/blobs'
import { openStore } from '@inlet/storage'
import type { Project } from '../support/project.ts'

/** Bytes that differ by seed and never repeat. */
export function payload(seed: number, length: number): Buffer {
  const key = Buffer.alloc(16)
  key.writeUInt32LE(seed)
  return createCipheriv('aes-128-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(length))
}

export const base64 = (bytes: Uint8Array | null) => bytes && Buffer.from(bytes).toString('base64')

/** Every file below a directory, relative to it. */
export function filesIn(directory: string): string[] {
  try {
    const entries = readdirSync(directory, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile())
    return entries.map((entry) => `${entry.parentPath}/${entry.name}`.slice(directory.length + 1))
  } catch {
    return []
  }
}

/** Opens a table of the project through the library, with the access that the config gives it. */
export async function openTable(t, project: Project, name: string) {
  const config = await loadConfig(project.configFile)
  const store = await openStore(config.warehouse, config.s3)
  const table = (await fileCatalog(store).findTable(parseTableName(name)))!
  const definition = config.tables.find((one) => `${one.name.database}.${one.name.table}` === name)
  const blobs = openBlobs(table, definition?.blobs)
  t.after(() => [blobs.close(), store.close()])
  const snapshot = async () => (await table.snapshots.latest())!

  /** In the judges' form. */
  async function rows(columns: string[], { asDescriptors = false } = {}) {
    const fields = columns.map((column) =>
      [...table.schema.fields, ROW_ID_FIELD].find((field) => field.name === column)!
    )
    const shown = (value) =>
      value instanceof Uint8Array ? base64(value) : typeof value === 'bigint' ? `${value}` : value
    const found = []
    for await (const read of scan(table, await snapshot(), fields)) {
      for await (const batch of asDescriptors ? [read] : blobs.resolve(read, fields)) {
        for (let row = 0; row < batch.numRows; row++) {
          found.push(Object.fromEntries(columns.map((column, at) => [column, shown(batch.getChildAt(at)!.get(row))])))
        }
      }
    }
    return found
  }

  return { table, blobs, rows, files: async () => (await liveFiles(table, await snapshot())).map(({ file }) => file) }
}

/** An HTTP server on a loopback port, for the length of a test. */
export async function serve(t, listener: RequestListener) {
  const requests: string[] = []
  const server = createServer((request, response) => {
    requests.push(request.url!)
    listener(request, response)
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.after(() => server.close().closeAllConnections())
  return { origin: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, requests }
}

export const only = (rows, columns: string[]) =>
  rows.map((row) => Object.fromEntries(columns.map((column) => [column, row[column]])))

export const byId = (rows) => rows.toSorted((left, right) => left.id - right.id)
