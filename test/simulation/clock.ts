import { setImmediate } from 'node:timers/promises'
import { seededRandom } from '../support/random.ts'

export const START = Date.UTC(2026, 0, 1)

const realWork = () =>
  process.getActiveResourcesInfo().filter((kind) => kind === 'Immediate' || kind === 'MessagePort').length

/** Waits for what takes real time: turns of the event loop, and the thread that decodes nested columns. */
async function settle(): Promise<void> {
  do await setImmediate()
  while (realWork() > 0)
}

/** Virtual time and seeded chance. Events run one at a time, each after all that the last one set off. */
export class Clock {
  now = START
  readonly random: () => number
  readonly #seed: number
  /** Latest first. */
  readonly #events: { time: number; run: () => unknown }[] = []
  #ids = 0
  /** Calls that have not returned, of processes that may be dead. */
  readonly calls = new Set<() => void>()
  hasEnded = false

  constructor(seed: number) {
    this.#seed = seed
    this.random = seededRandom(seed)
  }

  chance = (probability: number) => this.random() < probability
  between = (least: number, most: number) => least + Math.floor(this.random() * (most - least + 1))
  pick = <T>(values: readonly T[]) => values[this.between(0, values.length - 1)]
  uuid = () => `${this.#seed}-${this.#ids++}`

  after(millis: number, run: () => unknown): void {
    const time = this.now + Math.max(0, millis)
    this.#events.splice(this.#events.findLastIndex((event) => event.time > time) + 1, 0, { time, run })
  }

  /** Repeats for as long as the simulation runs. */
  every(least: number, most: number, run: () => unknown): void {
    this.after(this.between(least, most), () => {
      this.every(least, most, run)
      return run()
    })
  }

  /** Fails every call, so that readers give back what they hold of this thread's memory. */
  async end(): Promise<void> {
    this.hasEnded = true
    for (const fail of this.calls) fail()
    await settle()
  }

  async runUntil(deadline: number, isDone = () => false): Promise<void> {
    for (await settle(); !isDone() && (this.#events.at(-1)?.time ?? Infinity) <= deadline; await settle()) {
      const event = this.#events.pop()!
      this.now = event.time
      await event.run()
    }
  }
}

/** Everything that happens to a process goes through here, so that it stops while frozen and ends when killed. */
export class Process {
  readonly clock: Clock
  readonly name: string
  isDead = false
  frozenUntil = 0

  constructor(clock: Clock, name: string) {
    this.clock = clock
    this.name = name
  }

  after(millis: number, run: () => void): void {
    this.clock.after(millis, () => {
      if (this.isDead) return
      if (this.clock.now < this.frozenUntil) this.after(this.frozenUntil - this.clock.now, run)
      else run()
    })
  }

  /** One leg of a network trip. */
  hop = () => new Promise<void>((resolve) => this.after(this.clock.between(0, 4), resolve))

  readonly runtime = {
    now: () => this.clock.now,
    random: () => this.clock.random(),
    uuid: () => this.clock.uuid(),
    sleep: (millis: number, signal?: AbortSignal) =>
      new Promise<void>((resolve) => {
        const wake = () => {
          signal?.removeEventListener('abort', wake)
          resolve()
        }
        if (signal?.aborted) return resolve()
        signal?.addEventListener('abort', wake)
        this.after(millis, wake)
      })
  }
}
