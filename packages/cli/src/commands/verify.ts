import { createSchemaRegistry } from '@inlet/decode'
import { parseTableName } from '@inlet/paimon'
import { type Verification, type VerifyProgress, verifyTable } from '@inlet/tiering'
import { createLogger } from '../logger.ts'
import { type Work, outOf, showProgress } from '../progress.ts'
import { openLog } from '../sources.ts'
import { UsageError, parseArgument } from '../usage-error.ts'
import { completed, findDefinition, withWarehouse } from '../warehouse.ts'

export async function verifyCommand(configFile: string, tableName: string): Promise<void> {
  const name = parseArgument(() => parseTableName(tableName))
  await withWarehouse(configFile, async ({ config, catalog }) => {
    const registry = config.schemaRegistry && createSchemaRegistry(config.schemaRegistry)
    const listed = findDefinition(config, name)
    if (!listed) throw new UsageError(`${config.file} defines no table ${tableName}`)
    const definition = await completed(listed, catalog)
    const log = openLog(config, definition, { takeUnfinishedLine: true })
    let latest: VerifyProgress | undefined
    const onProgress = (progress: VerifyProgress) => (latest = progress)
    const endProgress = showProgress(createLogger(), () => latest && workOf(latest))
    const result = await verifyTable({ definition, catalog, log, registry, onProgress }).finally(() => {
      endProgress()
      return log.close()
    })
    console.log(describe(tableName, result).join('\n'))
    if (result.findings.length > 0) process.exitCode = 1
  })
}

function workOf({ files, offsets }: VerifyProgress): Work {
  const text = `${outOf(files.done, files.total, 'files')}, ${outOf(offsets.done, offsets.total, 'offsets')}`
  // Reading the table and reading the log each count as half.
  const shares = [files, offsets].map(({ done, total }) => (total > 0 ? done / total : 1))
  return { share: (shares[0] + shares[1]) / 2, text }
}

function describe(table: string, { snapshot, counts, findings, faults }: Verification): string[] {
  const checked = counts && {
    files: counts.files,
    blobs: counts.blobs || undefined,
    rows: counts.liveKeys ?? counts.rows,
    'stored changes': counts.liveKeys === undefined ? undefined : counts.rows,
    'bad records': counts.badRecords,
    'records in the log': counts.records,
    'skipped for a null value': counts.skipped || undefined,
    'not compared, as the log has dropped them': counts.noLongerInLog || undefined,
    'absent keys whose delete the log may have dropped': counts.undecidedKeys || undefined,
    'not compared, as they are from before a reset': counts.ofEarlierEpochs || undefined,
    'not compared, as they are from other writers': counts.ofOtherWriters || undefined
  }
  const totals = Object.entries(faults).map(([kind, count]) => `${kind}: ${count}`)
  const subject = snapshot === undefined ? table : `${table} at snapshot ${snapshot}`
  return [
    findings.length > 0 ? `${subject} FAILS the check (${totals.join(', ')})` : `${subject} is sound`,
    ...Object.entries(checked ?? {}).flatMap(([label, count]) => (count === undefined ? [] : [`  ${label}: ${count}`])),
    ...findings.map(({ kind, message }) => `${kind}: ${message}`)
  ]
}
