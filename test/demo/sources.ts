import { appendFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import kafkajs from 'kafkajs'
import { startKafka } from '../stack/kafka.ts'

const PARTITIONS = 3

export interface DemoSource {
  /** What it adds to the top of inlet.yaml. */
  settings: object
  /** A table's `source` block. */
  source: object
  send(values: string[]): Promise<unknown>
  stop(): Promise<void>
}

export async function kafkaSource(topic: string): Promise<DemoSource> {
  const { brokers, stop } = await startKafka()
  const client = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING })
  const [admin, producer] = [
    client.admin(),
    client.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner })
  ]
  await admin.createTopics({ topics: [{ topic, numPartitions: PARTITIONS }], waitForLeaders: false })
  await producer.connect()
  return {
    settings: { kafka: { brokers } },
    source: { topic },
    send: (values) => producer.send({ topic, messages: values.map((value) => ({ value })) }),
    async stop() {
      await Promise.all([admin.disconnect(), producer.disconnect()])
      await stop()
    }
  }
}

export function fileSource(directory: string, name: string): DemoSource {
  const file = `${name}.jsonl`
  writeFileSync(join(directory, file), '')
  return {
    settings: {},
    source: { files: [file] },
    send: async (values) => appendFileSync(join(directory, file), `${values.join('\n')}\n`),
    stop: async () => {}
  }
}
