import { fileURLToPath } from 'node:url'
import { run } from '../../stack/processes.ts'
import { pythonPath } from '../../stack/toolchain.ts'
import { PARTITIONS } from '../backlog.ts'
import { produceBlobs } from '../blob-topic.ts'
import { BLOB_BYTES } from './workloads.ts'

export const scriptPath = (script: string) => fileURLToPath(new URL(script, import.meta.url))

/** The command that runs one of this folder's scripts. */
export const python = (script: string, ...args: string[]) => [pythonPath(), scriptPath(script), ...args]

/** Makes the topic if it is missing, and adds the file's lines to it. */
export async function produceLines(brokers: string[], topic: string, file: string, copies = 1): Promise<void> {
  await run(python('produce.py', brokers[0], topic, String(PARTITIONS), file, String(copies)))
}

/** Gives the sum of their CRCs. */
export const produceRandomBlobs = (brokers: string[], topic: string, count: number) =>
  produceBlobs(brokers, topic, { count, bytes: BLOB_BYTES, partitions: PARTITIONS })
