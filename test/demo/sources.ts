import { appendFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import kafkajs from 'kafkajs'
import { startKafka } from '../stack/kafka.ts'

const PARTITIONS = 3

export interface DemoSource {
  /** What it adds to the top of inlet.yaml. */
  settings: object
  /** Whether a value may be any bytes. A line of a file may not. */
  takesBytes: boolean
  /** A table's `source` block. */
  source(topic: string): object
  send(
    topic: string,
    messages: { key?: string; value: string | Buffer; headers?: Record<string, string> }[]
  ): Promise<unknown>
  stop(): Promise<void>
}

export async function kafkaSource(topics: string[]): Promise<DemoSource> {
  const { brokers, stop } = await startKafka()
  const client = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING })
  const [admin, producer] = [
    client.admin(),
    client.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner })
  ]
  await admin.createTopics({
    topics: topics.map((topic) => ({ topic, numPartitions: PARTITIONS })),
    waitForLeaders: false
  })
  await producer.connect()
  return {
    settings: { kafka: { brokers } },
    takesBytes: true,
    source: (topic) => ({ topic }),
    send: (topic, messages) => producer.send({ topic, messages }),
    async stop() {
      await Promise.all([admin.disconnect(), producer.disconnect()])
      await stop()
    }
  }
}

export function fileSource(directory: string, topics: string[]): DemoSource {
  for (const topic of topics) writeFileSync(join(directory, `${topic}.jsonl`), '')
  return {
    settings: {},
    takesBytes: false,
    source: (topic) => ({ files: [`${topic}.jsonl`] }),
    send: async (topic, messages) =>
      appendFileSync(join(directory, `${topic}.jsonl`), messages.map(({ value }) => `${value.toString()}\n`).join('')),
    stop: async () => {}
  }
}
