// One broker for all the suites that a test file takes in, since a start costs more than most of them do.
import { startKafka } from '../stack/kafka.ts'
import { startClient } from './kafka-client.ts'

let starting: ReturnType<typeof start> | undefined
const stops: (() => unknown)[] = []

/** Started by the first call. */
export const sharedBroker = () => (starting ??= start())

export const stopSharedBroker = () => Promise.all(stops.map((stop) => stop()))

async function start() {
  const kafka = await startKafka({ properties: { 'log.cleaner.backoff.ms': 100 } })
  stops.push(() => kafka.stop())
  const client = startClient(kafka.brokers)
  stops.push(() => client.stop())
  return { kafka, client, producer: await client.producer() }
}
