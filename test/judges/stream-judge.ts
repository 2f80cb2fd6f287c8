// Java Paimon's stream scan and time travel. Guard a suite with `needs('java-paimon')`.
import { readFileSync } from 'node:fs'
import { delimiter } from 'node:path'
import { fileURLToPath } from 'node:url'
import { cacheEntry } from '../stack/cache.ts'
import { run } from '../stack/processes.ts'
import { fetchTool, lightJvm, paimonClassPath } from '../stack/toolchain.ts'
import type { Row } from './index.ts'
import { JudgeProcess } from './judge-process.ts'

export interface ScanRequest {
  warehouse: string
  table: string
  options: Record<string, string | number | boolean>
  /** A stream is followed as far as the table goes. */
  isStream: boolean
}

const judge = new JudgeProcess("Java Paimon 2's stream scan", async () => {
  await fetchTool('java-paimon')
  const jars = paimonClassPath('2')
  const sources = ['StreamJudge', 'Values'].map((name) => fileURLToPath(new URL(`java/${name}.java`, import.meta.url)))
  const classes = cacheEntry({
    name: 'stream-judge',
    pins: [jars, ...sources.map((source) => readFileSync(source, 'utf8'))],
    lock: 'stream-judge',
    async fill(directory) {
      await run(['javac', '-proc:none', '-cp', jars, '-d', directory, ...sources])
    }
  })
  await classes.ensure()
  const quiet = '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn'
  return ['java', ...lightJvm, quiet, '-cp', classes.directory + delimiter + jars, 'StreamJudge']
})

export const streamJudge = {
  /** The rows in the order read, the kind of each (`+I`, `-U`, `+U` or `-D`), and whether a bound ended the stream. */
  scan: (request: ScanRequest) => judge.ask<{ rows: Row[]; kinds: string[]; hasEnded: boolean }>(request),
  close: () => judge.close()
}
