import { closeJudges } from '../judges/index.ts'
import { startKafka } from '../stack/kafka.ts'
import { lastLines } from '../stack/processes.ts'
import { startRedis } from '../stack/redis.ts'
import { startS3 } from '../stack/s3.ts'
import { startClient } from '../support/kafka-client.ts'
import { Trial } from './trial.ts'

/** `npm test` runs the short form, and `npm run chaos` the long. */
export type Form = 'short' | 'long'

export interface Scenario {
  name: string
  /** What must hold. */
  claim: string
  /** Resolves with a few words on what happened. */
  run(trial: Trial, form: Form): Promise<string>
}

export type Servers = Awaited<ReturnType<typeof startServers>>

export async function startServers() {
  const [kafka, redis, s3] = await Promise.all([startKafka(), startRedis(), startS3()])
  const client = startClient(kafka.brokers)
  await s3.createBucket('lake')
  async function stop(): Promise<void> {
    client.stop()
    await Promise.all([kafka.stop(), redis.stop(), s3.stop(), closeJudges()])
  }
  return { kafka, redis, s3, client, stop }
}

/** A failure carries the end of each worker's log. */
export async function play(scenario: Scenario, servers: Servers, form: Form): Promise<string> {
  const trial = new Trial(servers, scenario.name, form)
  try {
    return await scenario.run(trial, form)
  } catch (error) {
    const logs = trial.workers.map((worker) => `\n--- ${worker.id}\n${lastLines(worker.stderr)}`)
    throw new Error(`${(error as Error).stack}${logs.join('')}`, { cause: error })
  } finally {
    await trial.close()
  }
}
