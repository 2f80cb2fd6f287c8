import type { Clock, Process } from './clock.ts'

/** Redis, with jobs and messages that are lost, doubled, late and out of order at the rate `faultRate`. */
export class Queue {
  faultRate = 0
  downUntil = 0
  readonly #clock: Clock
  readonly #listeners = new Map<Process, { runRound(): Promise<void>; hear(message: string): void }>()
  #segments: string[] = []
  #schedule: object | undefined

  constructor(clock: Clock) {
    this.#clock = clock
  }

  flush(): void {
    this.#segments = []
    this.#schedule = undefined
  }

  openFor(process: Process, listener) {
    this.#listeners.set(process, listener)
    const call = async <T>(effect: () => T) => {
      await process.hop()
      if (this.#clock.now < this.downUntil) throw new Error('Redis is down')
      const result = effect()
      await process.hop()
      return result
    }
    return {
      schedule: (everyMs, { renew }) =>
        call(() => (renew || !this.#schedule) && this.#tick((this.#schedule = {}), everyMs)),
      broadcast: (message) =>
        call(() => {
          for (const [hearer, { hear }] of this.#alive())
            this.#deliver(() => hearer.after(this.#clock.between(0, 4), () => hear(message)))
          return this.#alive().length
        }),
      hand: (segment) => call(() => this.#deliver(() => this.#segments.push(segment))),
      take: () =>
        call(() =>
          this.#clock.chance(this.faultRate) ? this.#segments.splice(0).reverse() : this.#segments.splice(0)
        ),
      close: async () => void this.#listeners.delete(process)
    }
  }

  #alive() {
    return [...this.#listeners].filter(([process]) => !process.isDead)
  }

  #tick(schedule: object, everyMs: number): void {
    if (schedule !== this.#schedule) return
    this.#clock.after(everyMs, () => this.#tick(schedule, everyMs))
    this.#deliver(() => {
      const [process, listener] = this.#clock.pick(this.#alive()) ?? []
      if (this.#clock.now >= this.downUntil) process?.after(0, () => void listener.runRound())
    })
  }

  #deliver(effect: () => unknown): void {
    const { chance, between, pick } = this.#clock
    const fate = chance(this.faultRate) ? pick(['lost', 'doubled', 'late']) : 'fine'
    if (fate === 'fine' || fate === 'doubled') effect()
    if (fate === 'late' || fate === 'doubled') this.#clock.after(between(0, pick([50, 8000])), effect)
  }
}
