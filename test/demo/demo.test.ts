import assert from 'node:assert/strict'
import { readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { it } from 'node:test'
import { fileURLToPath } from 'node:url'
import { run } from '../stack/processes.ts'
import { needs } from '../stack/toolchain.ts'
import { Project } from '../support/project.ts'

const demo = [process.execPath, '--import', 'tsx', fileURLToPath(new URL('main.ts', import.meta.url))]

it('the demo tiers a live topic', await needs('kafka'), async (t) => {
  const project = new Project(t)
  const output = await run([...demo, project.directory])
  assert.match(output, /snapshot \d+ .* offsets 0:\d+,1:\d+,2:\d+ +watermark 2/)
  assert.deepEqual([project.rowCount('shop.orders'), project.rowCount('shop.orders_errors')], [99_995, 5])
  assert.match(output, /Read back 20 images/)
  assert.match(output, /The dashboard is at http:\/\/127\.0\.0\.1:\d+\//)
})

it('the demo says so when there is no Java, and runs on a file', async (t) => {
  const project = new Project(t)
  symlinkSync('/bin/sh', join(project.directory, 'sh'))
  assert.match(
    await run(['env', `PATH=${project.directory}`, ...demo, project.directory]),
    /Kafka cannot be had here: java is not on PATH/
  )
  assert.equal(project.rowCount('shop.orders'), 99_995)
  assert.equal(readFileSync(join(project.directory, 'pictures/19.png'), 'latin1').slice(1, 4), 'PNG')
})
