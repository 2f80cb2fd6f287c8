// The demo's topic of images, which it draws itself.
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { crc32, deflateSync } from 'node:zlib'
import { fileCatalog, scan } from '@inlet/paimon'
import { openBlobs, parseDescriptor } from '@inlet/paimon/blobs'
import { openStore } from '@inlet/storage'
import type { DemoSource } from './sources.ts'

const SIDE = 192
const MAX_STEPS = 64

export function picturesTable(log: DemoSource) {
  const columns = log.takesBytes
    ? {
        id: { type: 'INT', from: '$key' },
        media_type: { type: 'STRING', from: '$header.content-type' },
        image: { type: 'BLOB', from: '$value' }
      }
    : { id: 'INT', media_type: 'STRING', image: 'BLOB' }
  const source = { ...log.source('pictures'), format: log.takesBytes ? 'raw' : 'json' }
  return { source, columns, options: { 'table.datalake.freshness': '2s' } }
}

export function pictureMessage(log: DemoSource, id: number) {
  const image = drawJuliaSet(id)
  if (log.takesBytes) return { key: String(id), value: image, headers: { 'content-type': 'image/png' } }
  return {
    value: JSON.stringify({ id, media_type: 'image/png', image: `data:image/png;base64,${image.toString('base64')}` })
  }
}

/** Throws unless the table holds exactly the first `count` images. */
export async function savePictures(warehouse: string, folder: string, count: number): Promise<void> {
  const table = (await fileCatalog(await openStore(warehouse)).findTable({ database: 'shop', table: 'pictures' }))!
  const blobs = openBlobs(table)
  const missing = new Set(Array(count).keys())
  mkdirSync(folder, { recursive: true })
  for await (const batch of scan(table, (await table.snapshots.latest())!)) {
    for (const { id, image } of batch) {
      const bytes = await blobs.open(parseDescriptor(image)!, 'image').bytes()
      if (!missing.delete(id) || !drawJuliaSet(id).equals(bytes)) throw new Error(`image ${id} is not as it was drawn`)
      writeFileSync(join(folder, `${id}.png`), bytes)
    }
  }
  blobs.close()
  if (missing.size > 0) throw new Error(`images ${[...missing].join(', ')} are missing`)
}

function drawJuliaSet(id: number): Buffer {
  const [real, imaginary] = [0.7885 * Math.cos(1.6 + id / 7), 0.7885 * Math.sin(1.6 + id / 7)]
  // Each row of pixels starts with the number of its filter, which stays 0.
  const stride = 1 + 3 * SIDE
  const rows = Buffer.alloc(SIDE * stride)
  for (let row = 0; row < SIDE; row++) {
    for (let column = 0; column < SIDE; column++) {
      let [x, y, steps] = [(3.2 * column) / SIDE - 1.6, (3.2 * row) / SIDE - 1.6, 0]
      for (; steps < MAX_STEPS && x * x + y * y < 4; steps++) [x, y] = [x * x - y * y + real, 2 * x * y + imaginary]
      const glow = Math.sqrt(steps / MAX_STEPS)
      rows.set([255 * glow ** 2, 220 * glow, 90 + 120 * Math.sin(3 * glow)], row * stride + 1 + 3 * column)
    }
  }
  const header = Buffer.concat([uint32(SIDE), uint32(SIDE), Buffer.from([8, 2, 0, 0, 0])]) // 8-bit RGB
  const signature = Buffer.from('\x89PNG\r\n\x1a\n', 'latin1')
  return Buffer.concat([
    signature,
    chunk('IHDR', header),
    chunk('IDAT', deflateSync(rows)),
    chunk('IEND', Buffer.alloc(0))
  ])
}

function chunk(type: string, data: Buffer): Buffer {
  const body = Buffer.concat([Buffer.from(type), data])
  return Buffer.concat([uint32(data.length), body, uint32(crc32(body))])
}

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4)
  bytes.writeUInt32BE(value)
  return bytes
}
