import { createSchemaRegistry } from '@inlet/decode'
import { parseTableName } from '@inlet/paimon'
import { type Verification, type VerifyProgress, verifyTable } from '@inlet/tiering'
import { openLog } from '../sources.ts'
import { UsageError, parseArgument } from '../usage-error.ts'
import { completed, findDefinition, withWarehouse } from '../warehouse.ts'

const REDRAW_MS = 100
const CLEAR_LINE = '\r\u001b[K'

export async function verifyCommand(configFile: string, tableName: string): Promise<void> {
  const name = parseArgument(() => parseTableName(tableName))
  await withWarehouse(configFile, async ({ config, catalog }) => {
    const registry = config.schemaRegistry && createSchemaRegistry(config.schemaRegistry)
    const listed = findDefinition(config, name)
    if (!listed) throw new UsageError(`${config.file} defines no table ${tableName}`)
    const definition = await completed(listed, catalog)
    const log = openLog(config, definition, { takeUnfinishedLine: true })
    const onProgress = process.stderr.isTTY ? progressLine() : undefined
    const result = await verifyTable({ definition, catalog, log, registry, onProgress }).finally(() => {
      if (onProgress) process.stderr.write(CLEAR_LINE)
      return log.close()
    })
    console.log(describe(tableName, result).join('\n'))
    if (result.findings.length > 0) process.exitCode = 1
  })
}

function progressLine(): (progress: VerifyProgress) => void {
  let drawnAt = -Infinity
  return ({ files, offsets }) => {
    if (performance.now() - drawnAt < REDRAW_MS) return
    drawnAt = performance.now()
    process.stderr.write(
      `${CLEAR_LINE}files: ${files.done} of ${files.total}, offsets: ${offsets.done} of ${offsets.total}`
    )
  }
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
