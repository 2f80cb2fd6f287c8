import type { TableDefinition } from '@inlet/config'
import type { Log } from '@inlet/log'
import { type Catalog, PaimonError, type Table, formatTableName, messageOf } from '@inlet/paimon'
import type { State } from '@inlet/progress'
import { type Finding, Findings } from './findings.ts'
import { errorHoldings, isDamage, rowHoldings } from './holdings.ts'
import { type LakeCounts, LakeReader } from './lake-reader.ts'
import { LogChecker, comparedColumns } from './log-checker.ts'
import { assertAdoptable, pin } from './stored.ts'
import { DOUBLED, Tally } from './tally.ts'

/** At five bytes each. */
const OFFSETS_AT_ONCE = 2 ** 24

export interface VerifyProgress {
  files: { done: number; total: number }
  offsets: { done: number; total: number }
}

export interface VerifyOptions {
  definition: TableDefinition
  catalog: Catalog
  log: Log
  onProgress?: (progress: VerifyProgress) => void
  offsetsAtOnce?: number
}

export interface Verification {
  /** Absent for a table without snapshots. */
  snapshot?: number
  /** Absent when damage hides even which files the table has. */
  counts?: LakeCounts & LogChecker['counts']
  /** The first few of each kind. None means that the table is sound. */
  findings: Finding[]
  /** How many files or offsets are at fault in all. */
  faults: Findings['counts']
}

/**
 * Checks the newest snapshot's files, and compares its current epoch with the log. Tiering may go on meanwhile.
 * Rejects when it cannot tell: damage is a finding, but a store or a log that does not answer is not.
 */
export async function verifyTable(options: VerifyOptions): Promise<Verification> {
  const { name, spec } = options.definition
  const table = await options.catalog.findTable(name)
  if (!table) throw new PaimonError('TABLE_NOT_FOUND', `table ${formatTableName(name)} does not exist`)
  await assertAdoptable(table, spec)

  const findings = new Findings()
  const result: Pick<Verification, 'snapshot' | 'counts'> = {}
  try {
    await inspect(options, table, findings, result)
  } catch (error) {
    if (!isDamage(error)) throw error
    findings.add('file', messageOf(error))
  }
  const listed = findings.list()
  if (listed.length > 0 && result.snapshot !== undefined && !(await table.snapshots.get(result.snapshot)))
    throw new Error(`snapshot ${result.snapshot} expired while it was being checked, so check again`)
  return { ...result, findings: listed, faults: findings.counts }
}

async function inspect(
  { definition, catalog, log, onProgress, offsetsAtOnce = OFFSETS_AT_ONCE }: VerifyOptions,
  table: Table,
  findings: Findings,
  result: Pick<Verification, 'snapshot' | 'counts'>
): Promise<void> {
  const { head, progress } = await pin(catalog, table)
  if (!head) return
  result.snapshot = head.id
  const state = progress?.state
  const errors = state && (await errorHoldings(catalog, table, state, findings))
  const holdings = [...(await rowHoldings(table, head, state, findings)), ...(errors?.holdings ?? [])]
  const ends = state ? await comparableEnds(log, state, findings) : []

  const spans = state?.buckets.map(({ firstOffset, position }) => ({ from: firstOffset, to: position.offset })) ?? []
  const tally = new Tally(spans, offsetsAtOnce)
  const compared = comparedColumns(definition)
  const lake = new LakeReader({ main: table, compared, state, newest: errors?.newest, tally, findings })
  const checker = new LogChecker(definition, log, findings)
  const files = { done: 0, total: holdings.length }
  const offsets = { done: 0, total: spans.reduce((sum, { from, to }) => sum + to - from, 0) }
  const step = (counter: typeof files, count: number) => {
    counter.done += count
    onProgress?.({ files, offsets })
  }

  for (let pass = 0; pass < tally.passCount; pass++) {
    tally.begin(pass)
    for (const holding of holdings) {
      await lake.read(holding, pass)
      if (pass === 0) step(files, 1)
    }
    tally.sheets.forEach(({ from, holders }, bucket) => {
      for (let at = holders.indexOf(DOUBLED); at >= 0; at = holders.indexOf(DOUBLED, at + 1))
        findings.addOffset('doubled', bucket, from + at)
    })
    if (state) await checker.check(state.epoch.sourceId, tally.sheets, ends, (count) => step(offsets, count))
  }
  result.counts = { ...lake.counts, ...checker.counts }
}

/** Per log bucket, how far the log can be read for comparison. Short of the resume point, that is a finding. */
async function comparableEnds(log: Log, { epoch, buckets }: State, findings: Findings): Promise<number[]> {
  const found = await log.describe()
  if (found.sourceId !== epoch.sourceId) {
    const ids = `its id is ${found.sourceId}, not ${epoch.sourceId}`
    findings.add('source', `${log.name} was recreated or is another source (${ids}), so no record could be compared`)
    return []
  }
  return buckets.map(({ position: { offset } }, bucket) => {
    const { lastStable = 0, highWatermark = 0 } = found.buckets.at(bucket) ?? {}
    if (highWatermark < offset)
      findings.add(
        'source',
        `log bucket ${bucket} of ${log.name} ends at ${highWatermark}, but was tiered up to ${offset}`
      )
    return lastStable
  })
}
