// The rival of the raw-blobs suite: appends a topic's values to one file with kafkajs, and syncs it.
import { randomUUID } from 'node:crypto'
import { open } from 'node:fs/promises'
import kafkajs from 'kafkajs'

const [broker, topic, count, path] = process.argv.slice(2)
const file = await open(path, 'w')
const consumer = new kafkajs.Kafka({ brokers: [broker], logLevel: kafkajs.logLevel.NOTHING }).consumer({
  groupId: randomUUID()
})
await consumer.subscribe({ topic, fromBeginning: true })

let left = Number(count)
await consumer.run({
  autoCommit: false,
  async eachBatch({ batch }) {
    await file.writev(batch.messages.map(({ value }) => value))
    left -= batch.messages.length
    if (left > 0) return
    await file.sync()
    process.exit(0)
  }
})
