// Writes a workload and its config for profiling: `node --import tsx test/bench/peers/keep.ts DIRECTORY`.
// The config reads the file, or with `--broker HOST:PORT` a topic that is filled there. Blobs need a broker.
import { mkdirSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { stringify } from 'yaml'
import { fetchTool } from '../../stack/toolchain.ts'
import { writeLines } from '../clickstream.ts'
import { produceLines, produceRandomBlobs } from './topic.ts'
import { TABLE, WORKLOADS, chosen, inletTable } from './workloads.ts'

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    workloads: { type: 'string', default: 'clickstream' },
    records: { type: 'string', default: '5000000' },
    broker: { type: 'string' }
  }
})
if (positionals.length !== 1) throw new Error('Name one directory to write to')
const directory = resolve(positionals[0])
const brokers = values.broker ? [values.broker] : undefined
mkdirSync(directory, { recursive: true })
if (brokers) await fetchTool('python')

for (const [name, workload] of chosen(WORKLOADS, values.workloads)) {
  const count = Math.ceil(Number(values.records) * workload.share)
  const [file, configFile] = ['jsonl', 'yaml'].map((ending) => join(directory, `${name}.${ending}`))
  if (workload.lines) {
    await writeLines(file, count, workload.lines(count))
    if (brokers) await produceLines(brokers, name, file)
  } else if (brokers) await produceRandomBlobs(brokers, name, count)
  else throw new Error(`${name} has no file, so it needs --broker`)

  const tables = { [TABLE]: inletTable(workload, brokers ? { topic: name } : { files: [file] }) }
  writeFileSync(configFile, stringify({ warehouse: `./${name}-warehouse`, kafka: brokers && { brokers }, tables }))
  console.log(`${count} records: inlet tier --until-caught-up -c ${configFile}`)
}
