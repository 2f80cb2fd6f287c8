import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { Kafka, Partitioners, logLevel } from 'kafkajs'
import { spawnTethered } from '../stack/processes.ts'
import type { Project } from '../support/project.ts'
import { typesFor, writeClickstream } from './clickstream.ts'
import { type Suite, tool } from './harness.ts'

export const TABLE = 'bench.clicks'
/** The `action` of the clicks that are sent while a suite runs. */
export const LIVE = 'LIVE-CLICK'
const PARTITIONS = 8

/** Tiers this many clicks from a new topic. */
export async function tierClicks({ kafka: { brokers }, project }: Parameters<Suite>[0], records: number, options = {}) {
  const input = join(project.directory, 'input.jsonl')
  await writeClickstream(input, records)
  await tool('produce', brokers[0], 'clicks', String(PARTITIONS), input)
  const table = { source: { topic: 'clicks' }, columns: typesFor(0), options }
  project.configure({ kafka: { brokers }, server: { listen: '127.0.0.1:0' }, tables: { [TABLE]: table } })
  await project.tier()
}

export async function startCountedServer(project: Project) {
  const script = fileURLToPath(new URL('read-server.js', import.meta.url))
  const child = spawnTethered([process.execPath, script, project.configFile], ['pipe', 'pipe', 2])
  const lines = createInterface(child.stdout!)[Symbol.asyncIterator]()
  async function figures(): Promise<{ url: string; peakMiB: number; snapshotReads: number; opened: string[] }> {
    child.stdin!.write('\n')
    return JSON.parse((await lines.next()).value)
  }
  return { url: (await figures()).url, figures, stop: () => void child.kill('SIGKILL') }
}

/** Sends clicks whose `event_id` counts from 0. */
export async function startClickProducer(brokers: string[]) {
  const kafka = new Kafka({ brokers, logLevel: logLevel.NOTHING })
  const producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner })
  await producer.connect()
  const sentAt: number[] = []
  return {
    sentAt,
    send(count: number) {
      const messages = Array.from({ length: count }, () => {
        const id = sentAt.push(performance.now()) - 1
        return { partition: id % PARTITIONS, value: JSON.stringify({ event_id: id, user_id: id, action: LIVE }) }
      })
      return producer.send({ topic: 'clicks', messages })
    },
    stop: () => producer.disconnect()
  }
}
