// A full Arrow scan over HTTP against pypaimon's in its own process, and the files that one key opens.
import assert from 'node:assert/strict'
import { fileURLToPath } from 'node:url'
import { InletClient } from '@inlet/client'
import { run } from '../../stack/processes.ts'
import { pythonPath } from '../../stack/toolchain.ts'
import { type Suite, median, spread, verdict } from '../harness.ts'
import { TABLE, startCountedServer, tierClicks } from '../reading.ts'

export default (async (bench) => {
  const { project, records, runs } = bench
  await tierClicks(bench, records, { bucket: 8, 'bucket-key': 'user_id' })
  const server = await startCountedServer(project)
  try {
    const script = fileURLToPath(new URL('../read-tools.py', import.meta.url))
    const output = await run([pythonPath(), script, project.warehouse, server.url, TABLE, String(runs)])
    const turns = JSON.parse(output.trim().split('\n').at(-1)!)
    for (const { inlet, pypaimon } of turns) assert.deepEqual([inlet.rows, inlet.sum], [records, pypaimon.sum])
    const [ours, theirs] = ['inlet', 'pypaimon'].map((reader) => turns.map((turn) => turn[reader].wall))
    console.log(`\nread-scan: ${records} rows in 8 buckets into pyarrow, median (least to most)`)
    console.log(`  Inlet over HTTP: ${spread(ours, 2)} s, peak ${(await server.figures()).peakMiB.toFixed(0)} MiB`)
    console.log(`  pypaimon: ${spread(theirs, 2)} s`)
    verdict("scan time over pypaimon's", median(ours) / median(theirs), 1.5)

    const client = new InletClient({ url: server.url })
    let key
    for await (const row of client.rows(`${TABLE}$lake`, { limit: 1 })) key = row.user_id
    await server.figures()
    let found = 0
    for await (const _ of client.rows(`${TABLE}$lake`, { where: `user_id = ${key}` })) found++
    const buckets = new Set((await server.figures()).opened.map((path) => /bucket-\d+/.exec(path)![0]))
    assert.ok(found > 0 && buckets.size > 0)
    verdict('buckets opened for one key', buckets.size, 1)
  } finally {
    server.stop()
  }
}) satisfies Suite
