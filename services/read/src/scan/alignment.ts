import { Bell } from '../shared/bell.ts'

interface Group {
  moved: Bell
  /** Only the members that have reached a watermark. */
  watermarks: Map<Pace, bigint>
  size: number
}

/** One stream's part in a group. */
export interface Pace {
  /** Notes the stream's watermark, and waits while that is too far ahead. The slowest member never waits. */
  reach(watermark: bigint | undefined, signal: AbortSignal): Promise<void>
  leave(): void
}

/** Keeps the watermarks of the streams in a group close to each other. */
export class Alignment {
  readonly #groups = new Map<string, Group>()

  join(name: string, maxDriftMs: number): Pace {
    const group: Group = this.#groups.get(name) ?? { moved: new Bell(), watermarks: new Map(), size: 0 }
    this.#groups.set(name, group)
    group.size++
    const pace: Pace = {
      async reach(watermark, signal) {
        if (watermark === undefined) return
        if (group.watermarks.get(pace) !== watermark) group.moved.ring()
        group.watermarks.set(pace, watermark)
        const least = watermark - BigInt(maxDriftMs)
        while ([...group.watermarks.values()].some((other) => other < least)) await Bell.wait([group.moved], signal)
      },
      leave: () => {
        group.watermarks.delete(pace)
        if (--group.size === 0) this.#groups.delete(name)
        group.moved.ring()
      }
    }
    return pace
  }
}
