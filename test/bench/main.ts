// `npm run bench [-- SUITE... --records N --runs N --workloads A,B --peers A,B]`.
// docs/benchmarks.md describes the method.
import { readdirSync } from 'node:fs'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { startKafka } from '../stack/kafka.ts'
import { fetchTool } from '../stack/toolchain.ts'
import { Project } from '../support/project.ts'

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    records: { type: 'string', default: '5000000' },
    runs: { type: 'string', default: '3' },
    workloads: { type: 'string' },
    peers: { type: 'string' }
  }
})
const known = readdirSync(new URL('suites', import.meta.url)).map((file) => file.replace(/\.ts$/, ''))
const unknown = positionals.find((name) => !known.includes(name))
if (unknown) throw new Error(`There is no suite ${unknown}. They are: ${known.join(', ')}`)

await fetchTool('python')
console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}`)
for (const name of positionals.length > 0 ? positionals : known) {
  const { default: suite } = await import(`./suites/${name}.ts`)
  const [kafka, project] = [await startKafka({ tuned: true }), new Project()]
  try {
    await suite({ ...values, kafka, project, records: Number(values.records), runs: Number(values.runs) })
  } finally {
    await Promise.all([kafka.stop(), project.remove()])
  }
}
