import assert from 'node:assert/strict'
import type { ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { run, spawnTethered } from '../stack/processes.ts'
import { pythonPath } from '../stack/toolchain.ts'

export type LogRecord = [bucket: number, offset: number, value: string]

/** One topic as librdkafka writes and reads it. */
export class Feed {
  readonly topic: string
  readonly #broker: string
  #producer: { child: ChildProcess; exited: Promise<unknown[]> } | undefined

  constructor(broker: string, topic: string) {
    this.#broker = broker
    this.topic = topic
  }

  /** A steady load of transactions, with some aborts, bad records and null values. */
  start(): void {
    const child = spawnTethered(this.#command('produce'), ['pipe', 2, 2])
    this.#producer = { child, exited: once(child, 'exit') }
  }

  /** Leaves no transaction open. */
  async stop(): Promise<void> {
    if (!this.#producer) return
    this.#producer.child.stdin!.end()
    assert.deepEqual(await this.#producer.exited, [0, null], 'the load failed')
    this.#producer = undefined
  }

  kill(): void {
    this.#producer?.child.kill('SIGKILL')
  }

  async records(): Promise<LogRecord[]> {
    const lines = (await this.call('consume')).split('\n')
    return lines.filter(Boolean).map((line) => JSON.parse(line))
  }

  call(command: string, ...values: string[]): Promise<string> {
    return run(this.#command(command, ...values))
  }

  #command(command: string, ...values: string[]): string[] {
    const script = fileURLToPath(new URL('load.py', import.meta.url))
    return [pythonPath(), script, this.#broker, command, this.topic, ...values]
  }
}
