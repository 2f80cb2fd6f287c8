import assert from 'node:assert/strict'
import { fileURLToPath } from 'node:url'
import { crc32 } from 'node:zlib'
import { loadConfig } from '@inlet/config'
import { fileCatalog, scan } from '@inlet/paimon'
import { openBlobs, parseDescriptor } from '@inlet/paimon/blobs'
import { openStore } from '@inlet/storage'
import { run } from '../stack/processes.ts'
import { pythonPath } from '../stack/toolchain.ts'
import { type Project, inletCommand } from '../support/project.ts'
import { tool } from './harness.ts'

export const MIB = 2 ** 20

export const rawTable = (topic: string) => ({
  source: { topic, format: 'raw' },
  columns: { id: { type: 'INT', from: '$key' }, content: { type: 'BLOB', from: '$value' } }
})

export const measureTiering = (project: Project) =>
  tool('measure', ...inletCommand, 'tier', '--until-caught-up', '-c', project.configFile)

/** Fills a new topic with incompressible values, keyed by their number. Gives the sum of their CRCs. */
export async function produceBlobs(brokers: string[], topic: string, { count, bytes, partitions }): Promise<number> {
  const script = fileURLToPath(new URL('produce-blobs.py', import.meta.url))
  const output = await run([pythonPath(), script, brokers[0], topic, ...[count, bytes, partitions].map(String)])
  const { unsent, sum } = JSON.parse(output.trim().split('\n').at(-1)!)
  assert.equal(unsent, 0)
  return sum
}

/** Streams every payload of the config's first table, and gives the sum of their CRCs. */
export async function sumOfBlobs(configFile: string): Promise<number> {
  const { warehouse, s3, tables } = await loadConfig(configFile)
  const store = await openStore(warehouse, s3)
  const table = await fileCatalog(store).findTable(tables[0].name)
  assert.ok(table)
  const blobs = openBlobs(table, tables[0].blobs)
  const fields = table.schema.fields.filter(({ name }) => name === 'content')
  let sum = 0
  for await (const batch of scan(table, (await table.snapshots.latest())!, fields)) {
    for (const value of batch.getChildAt(0)!) {
      let crc = 0
      for await (const chunk of blobs.open(parseDescriptor(value)!, 'content').stream()) crc = crc32(chunk, crc)
      sum += crc
    }
  }
  blobs.close()
  store.close()
  return sum
}
