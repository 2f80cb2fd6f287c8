// Results as Markdown tables.
import { median, spread } from '../harness.ts'
import type { Run } from './measure.ts'

export interface Result {
  label: string
  records: number
  runs: Run[]
  /** The pipeline's run on a handful of records. */
  startUp?: Run
}

export interface Target {
  what: string
  value: number
  atLeast?: number
  atMost?: number
}

export function printTable(title: string, header: string[], rows: string[][]): void {
  const lines = [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`)
  console.log(`\n${title}\n\n${lines.join('\n')}`)
}

export const medianOf = ({ runs }: Result, key: 'cpu' | 'wall' | 'peakMiB') => median(runs.map((run) => run[key]))
export const coresOf = ({ runs }: Result) => runs.map(({ cpu, wall }) => cpu / wall)

/** Records per CPU-second of each run, counted in three ways. */
export function ratesOf({ records, runs, startUp }: Result) {
  // What is left of a run that is nearly all start-up is noise.
  const longRuns = startUp ? runs.filter(({ cpu }) => cpu > 1.2 * startUp.cpu) : []
  return {
    whole: runs.map(({ cpu }) => records / cpu),
    lessStartUp: longRuns.map(({ cpu }) => records / (cpu - startUp!.cpu)),
    warm: runs.flatMap(({ warmRate }) => warmRate ?? [])
  }
}

function cell(values: number[], digits: number): string {
  if (values.length === 0) return ''
  return values.length === 1 ? values[0].toFixed(digits) : spread(values, digits)
}

export function printResults(title: string, results: Result[]): void {
  const thousands = (rates: number[]) =>
    cell(
      rates.map((rate) => rate / 1000),
      rates[0] < 20_000 ? 2 : 0
    )
  const rows = results.map((result) => {
    const of = (key: keyof Run) => result.runs.flatMap((run) => run[key] ?? [])
    const changelog = median(of('changelogMiB'))
    return [
      result.label,
      ...Object.values(ratesOf(result)).map(thousands),
      cell(of('cpu'), 1),
      cell(of('wall'), 1),
      median(coresOf(result)).toFixed(2),
      cell(of('peakMiB'), 0),
      cell(of('storedMiB'), 0) + (changelog > 0 ? `, changelog ${changelog.toFixed(0)}` : ''),
      cell(of('firstSnapshot'), 1)
    ]
  })
  const rates = ['Thousand records per CPU-second', 'Less start-up', 'Warm']
  const others = ['CPU, s', 'Wall, s', 'Cores', 'Peak, MiB', 'Stored, MiB', 'First snapshot, s']
  printTable(title, ['', ...rates, ...others], rows)
}

/** A missed target fails the benchmark. */
export function printTargets(title: string, targets: Target[]): void {
  const rows = targets.map(({ what, value, atLeast, atMost }) => {
    const isMet = value >= (atLeast ?? 0) && value <= (atMost ?? Infinity)
    if (!isMet) process.exitCode = 1
    return [what, value.toFixed(2), atLeast ? `At least ${atLeast}` : `At most ${atMost}`, isMet ? 'Met' : '**Missed**']
  })
  printTable(title, ['Measure', 'Figure', 'Target', ''], rows)
}
