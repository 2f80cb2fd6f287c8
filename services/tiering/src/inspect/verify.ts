import type { TableDefinition } from '@inlet/config'
import type { SchemaRegistry } from '@inlet/decode'
import type { Log } from '@inlet/log'
import { type Catalog, PaimonError, type Table, formatTableName, isKeyed, messageOf } from '@inlet/paimon'
import type { State } from '@inlet/progress'
import { type Finding, Findings } from './findings.ts'
import { Generations } from './generations.ts'
import { errorHoldings, isDamage, rowHoldings } from './holdings.ts'
import { KeyChecker, type KeyCounts } from './key-checker.ts'
import { type LakeCounts, LakeReader } from './lake-reader.ts'
import { LogChecker } from './log-checker.ts'
import { Replay } from './replay.ts'
import { assertAdoptable, pin } from './stored.ts'
import { DOUBLED, Tally } from './tally.ts'

/** At seven bytes each, or thirteen with a primary key. */
const OFFSETS_AT_ONCE = 2 ** 24
const KEYS_AT_ONCE = 2 ** 20

export interface VerifyProgress {
  files: { done: number; total: number }
  offsets: { done: number; total: number }
}

export interface VerifyOptions {
  definition: TableDefinition
  catalog: Catalog
  log: Log
  /** For the Avro formats. */
  registry?: SchemaRegistry
  onProgress?: (progress: VerifyProgress) => void
  offsetsAtOnce?: number
  keysAtOnce?: number
}

export interface Verification {
  /** Absent for a table without snapshots. */
  snapshot?: number
  /** Absent when damage hides even which files the table has. */
  counts?: LakeCounts & LogChecker['counts'] & Partial<KeyCounts>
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
  options: VerifyOptions,
  opened: Table,
  findings: Findings,
  result: Pick<Verification, 'snapshot' | 'counts'>
): Promise<void> {
  const { definition, catalog, log, onProgress, offsetsAtOnce = OFFSETS_AT_ONCE, keysAtOnce = KEYS_AT_ONCE } = options
  const { head, progress } = await pin(catalog, opened)
  if (!head) return
  // A worker may have added a column since the table was opened.
  const table = (head.schemaId > opened.schema.id ? await catalog.findTable(opened.name) : undefined) ?? opened
  result.snapshot = head.id
  const state = progress?.state
  const errors = state && (await errorHoldings(catalog, table, state, findings))
  const holdings = [...(await rowHoldings(table, head, state, findings)), ...(errors?.holdings ?? [])]
  const ends = state ? await comparableEnds(log, state, findings) : []

  const spans = state?.buckets.map(({ firstOffset, position }) => ({ from: firstOffset, to: position.offset })) ?? []
  const hasKey = isKeyed(table.schema)
  const tally = new Tally(spans, offsetsAtOnce, { hasRetractions: hasKey })
  const generations = await Generations.of(table, definition)
  const replay = new Replay(definition, table.schema, generations, options.registry)
  const isCompacted = holdings.some(({ split }) => split.main.file.source === 'compact' || split.main.file.level > 0)
  const hasTimes = 'topic' in definition.source
  const keys = hasKey ? new KeyChecker({ spec: table.schema, state, hasTimes, isCompacted, keysAtOnce }) : undefined

  async function compare(found: Findings) {
    const lake = new LakeReader({
      main: table,
      generations,
      keys,
      state,
      newest: errors?.newest,
      tally,
      findings: found
    })
    const checker = new LogChecker({ definition, log, replay, keys, findings: found })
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
          found.addOffset('doubled', bucket, from + at)
      })
      if (state) await checker.check(state.epoch.sourceId, tally.sheets, ends, (count) => step(offsets, count))
    }
    return { ...lake.counts, ...checker.counts }
  }

  const counts = await compare(findings)
  // Further rounds are for the keys alone. All else that they find is known.
  while (keys?.endRound(findings)) await compare(new Findings())
  result.counts = { ...counts, ...keys?.counts }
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
