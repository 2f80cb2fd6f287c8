/**
 * What the workers of one table share in Redis. Any call may fail or hang, and anything in it may be lost, doubled or
 * late: that costs extra snapshots, and nothing else.
 */
export interface RoundQueue {
  /** Has one worker's `runRound` called at this interval. Without `renew`, a schedule that exists is left alone. */
  schedule(everyMs: number, options: { renew: boolean }): Promise<void>
  /** Says how many workers, this one included, will hear it. */
  broadcast(message: string): Promise<number>
  hand(segment: string): Promise<void>
  /** Removes and gives all that has been handed in, oldest first. */
  take(): Promise<string[]>
  /** How many segments `take` would give. */
  depth?(): Promise<number>
  close(): Promise<void>
}

export interface RoundListener {
  runRound(): Promise<void>
  hear(message: string): void
}

export type OpenRoundQueue = (listener: RoundListener) => RoundQueue
