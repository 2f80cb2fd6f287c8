// `npm run stack`: Kafka, Redis and S3 on free loopback ports, until interrupted.
import { startKafka } from './kafka.ts'
import { startRedis } from './redis.ts'
import { startS3 } from './s3.ts'

const running: { stop(): Promise<void> }[] = []

async function track<T extends (typeof running)[number]>(starting: Promise<T>): Promise<T> {
  const server = await starting
  running.push(server)
  return server
}

/** Servers that are still starting end with this process. */
async function exit(status: number): Promise<never> {
  await Promise.allSettled(running.map((server) => server.stop()))
  process.exit(status)
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => exit(0))

try {
  console.error('Starting Kafka, Redis and S3')
  const [kafka, redis, s3] = await Promise.all([track(startKafka()), track(startRedis()), track(startS3())])
  await s3.createBucket('warehouse')
  console.error('Ready, with an empty bucket for s3://warehouse. Ctrl-C stops the servers and deletes their data.')
  console.log(
    JSON.stringify({
      kafka: kafka.brokers[0],
      redis: redis.url,
      s3: { endpoint: s3.endpoint, region: s3.region, 'access-key': s3.accessKey, 'secret-key': s3.secretKey }
    })
  )
  // The servers do not keep this process alive by themselves.
  setInterval(() => {}, 3_600_000)
} catch (error) {
  console.error(`Cannot start the stack: ${(error as Error).message}`)
  await exit(1)
}
