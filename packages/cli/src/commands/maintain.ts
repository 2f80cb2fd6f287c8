import { PaimonError, formatTableName, parseTableName } from '@inlet/paimon'
import { assertConditionalWrites } from '@inlet/storage'
import { type UpkeepProgress, type UpkeepReport, localUpkeep, orphanAgeOf, upkeepMemory } from '@inlet/tiering'
import { durationFlag } from '../duration-flag.ts'
import { createLogger } from '../logger.ts'
import { stopSignal } from '../stop-signal.ts'
import { UsageError } from '../usage-error.ts'
import { findDefinition, withWarehouse } from '../warehouse.ts'

export interface MaintainFlags {
  dryRun?: boolean
  olderThan?: string
  json?: boolean
}

export function maintainCommand(configFile: string, tableName: string, flags: MaintainFlags): Promise<void> {
  return withWarehouse(configFile, async ({ config, store, catalog }) => {
    const definition = findDefinition(config, parseTableName(tableName))
    if (!definition) throw new UsageError(`${config.file} defines no table ${tableName}`)
    const orphanAgeMs =
      flags.olderThan === undefined ? orphanAgeOf(definition) : durationFlag('--older-than', flags.olderThan)
    const isDryRun = flags.dryRun ?? false
    if (!isDryRun) await assertConditionalWrites(store)

    const signal = stopSignal(createLogger())
    const upkeep = localUpkeep({ catalog, memoryBytes: upkeepMemory(config), onProgress: progressPrinter() })
    const reports = await upkeep(
      { table: definition.name, compaction: 'thorough', expires: true, orphanAgeMs, isDryRun },
      signal
    )
    if (reports.length === 0)
      throw new PaimonError('TABLE_NOT_FOUND', `table ${formatTableName(definition.name)} does not exist`)

    console.log(
      flags.json
        ? JSON.stringify(reports, undefined, 2)
        : reports.map((report) => describe(report, isDryRun)).join('\n')
    )
    if (signal.aborted || reports.some(({ failures }) => failures.length > 0)) process.exitCode = 1
  })
}

function progressPrinter(): (progress: UpkeepProgress) => void {
  let last = { job: '', time: 0 }
  return ({ table, job, done, total }) => {
    if (last.job === table + job && Date.now() - last.time < 1000) return
    last = { job: table + job, time: Date.now() }
    console.error(`${table}: ${job}${total === undefined ? '' : `, ${done} of ${total} merges done`}`)
  }
}

function describe(
  { table, compacted: { from, to }, expired, orphans, failures }: UpkeepReport,
  isDryRun: boolean
): string {
  const count = (number: number, noun: string) => `${number.toLocaleString('en')} ${noun}${number === 1 ? '' : 's'}`
  const sized = ({ files, bytes }: typeof from) => `${count(files, 'file')} (${(bytes / 2 ** 20).toFixed(1)} MiB)`
  const [merge, expire, remove] = isDryRun
    ? ['would merge', 'would expire', 'would remove']
    : ['merged', 'expired', 'removed']
  const outcomes = {
    compaction: `${merge} ${sized(from)}${isDryRun ? '' : ` into ${sized(to)}`}`,
    expiry: `${expire} ${count(expired.snapshots, 'snapshot')} with ${count(expired.files, 'file')}`,
    'clean-up': `${remove} ${sized(orphans)} and ${count(orphans.uploads, 'abandoned upload')}`
  }
  for (const { job, message } of failures) outcomes[job] = `FAILED: ${message}`
  return [table, ...Object.entries(outcomes).map(([job, outcome]) => `  ${job.padEnd(10)}  ${outcome}`)].join('\n')
}
