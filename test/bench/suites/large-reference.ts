import assert from 'node:assert/strict'
import { appendFileSync, createReadStream, readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import { payload } from '../../blobs/support.ts'
import { startS3 } from '../../stack/s3.ts'
import { inletCommand, s3Block } from '../../support/project.ts'
import { MIB, measureTiering } from '../blob-topic.ts'
import { type Suite, tool, verdict } from '../harness.ts'

const FILE_MIB = 2048
const MAX_PEAK_MIB = 400

async function crcOf(path: string): Promise<number> {
  let crc = 0
  for await (const chunk of createReadStream(path, { highWaterMark: MIB })) crc = crc32(chunk, crc)
  return crc
}

/** One referenced file goes in by `inlet tier`, and comes out by `inlet read --blobs-to`. */
export default (async ({ project }) => {
  const [video, output] = ['video', 'output'].map((name) => join(project.directory, name))
  for (let piece = 0; piece < FILE_MIB / 16; piece++) appendFileSync(video, payload(piece, 16 * MIB))
  const expected = await crcOf(video)
  project.writeLines('a.jsonl', [{ id: 1, content: { uri: video } }])
  const table = { source: { files: ['a.jsonl'] }, columns: { id: 'INT', content: 'BLOB' }, blobs: { allow: [video] } }

  const s3 = await startS3()
  try {
    await s3.createBucket('lake')
    console.log(`\nlarge-reference: one file of ${FILE_MIB} MiB`)
    for (const [label, settings] of Object.entries({ disk: {}, S3: { warehouse: 's3://lake', s3: s3Block(s3) } })) {
      project.configure({ ...settings, tables: { 'bench.videos': table } })
      const writing = await measureTiering(project)
      const reading = await tool(
        'measure',
        ...inletCommand,
        'read',
        'bench.videos$lake',
        '--blobs-to',
        output,
        '-c',
        project.configFile
      )
      const [saved] = readdirSync(output, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile())
      assert.equal(await crcOf(join(saved.parentPath, saved.name)), expected, 'what came out differs from what went in')
      for (const path of [output, project.warehouse]) rmSync(path, { recursive: true, force: true })

      console.log(`  ${label}: in ${writing.wall.toFixed(1)} s, out ${reading.wall.toFixed(1)} s`)
      verdict(`${label}, peak MiB going in`, writing.peakMiB, MAX_PEAK_MIB)
      verdict(`${label}, peak MiB coming out`, reading.peakMiB, MAX_PEAK_MIB)
    }
  } finally {
    await s3.stop()
  }
}) satisfies Suite
