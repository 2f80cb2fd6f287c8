import { PaimonError, messageOf } from '../errors.ts'
import { invalid, parseInteger } from '../schema/option-values.ts'
import { parseDuration } from '../schema/quantities.ts'
import type { TableSpec } from '../schema/table-spec.ts'

export interface RetentionPolicy {
  /** How many snapshots stay whatever their age, and how many at most stay for their youth. */
  fewest: number
  most: number
  /** How long a snapshot stays once it has a successor. */
  retainedMs: number
  /** How many expire in one step. */
  step: number
}

/** Where a `changelog.` option asks for longer than its `snapshot.` twin, the whole snapshot is kept that long. */
export function retentionPolicy({ options }: TableSpec): RetentionPolicy {
  function option(name: string, parse: (text: string) => number): number | undefined {
    try {
      return Object.hasOwn(options, name) ? parse(options[name]) : undefined
    } catch (cause) {
      throw new PaimonError('INVALID', `${name}: ${messageOf(cause)}`, { cause })
    }
  }
  const count = (text: string) => parseInteger(text, 1)
  const longer = (suffix: string, parse: (text: string) => number, usual: number) =>
    Math.max(option(`snapshot.${suffix}`, parse) ?? usual, option(`changelog.${suffix}`, parse) ?? 0)

  const fewest = longer('num-retained.min', count, 10)
  const most = longer('num-retained.max', count, Infinity)
  if (most < fewest) throw invalid(`snapshot.num-retained.max (${most}) is below snapshot.num-retained.min (${fewest})`)
  const retainedMs = longer('time-retained', parseDuration, 3_600_000)
  return { fewest, most, retainedMs, step: option('snapshot.expire.limit', count) ?? 50 }
}
