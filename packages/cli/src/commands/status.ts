import { createSchemaRegistry } from '@inlet/decode'
import { systemRuntime } from '@inlet/paimon'
import { type TableStatus, tableStatus } from '@inlet/tiering'
import { openLog } from '../sources.ts'
import { completed, withWarehouse } from '../warehouse.ts'

const UNITS = Object.entries({ d: 86_400_000, h: 3_600_000, min: 60_000, s: 1000 })

export function statusCommand(configFile: string, { json = false }): Promise<void> {
  return withWarehouse(configFile, async ({ config, catalog }) => {
    const registry = config.schemaRegistry && createSchemaRegistry(config.schemaRegistry)
    const tables = await Promise.all(
      config.tables.map(async (listed) => {
        // What keeps it from being completed also shows in its status.
        const definition = await completed(listed, catalog).catch(() => listed)
        const log = openLog(config, definition, { takeUnfinishedLine: false })
        return tableStatus({ definition, catalog, log, registry, runtime: systemRuntime }).finally(() => log.close())
      })
    )
    if (json) console.log(JSON.stringify({ tables }))
    else console.log(tables.map(describe).join('\n\n') || `${config.file} defines no tables`)
    if (tables.some(({ reason }) => reason !== null)) process.exitCode = 1
  })
}

function describe(status: TableStatus): string {
  const { lastCommit, sourceError, lag } = status
  const commit = lastCommit ? `snapshot ${lastCommit.snapshot}, ${duration(lastCommit.ageMs)} ago` : 'none'
  const buckets = status.buckets.map(
    ({ bucket, offset, lag: behind }) =>
      `log bucket ${bucket}: at offset ${offset}${behind === null ? '' : `, ${behind} behind`}`
  )
  const lines = {
    reason: status.reason,
    'stopped at': status.stoppedAt && `${status.stoppedAt}. If the cause is mended, start the workers again`,
    retrying: status.retrying && `since ${status.retrying.since}: ${status.retrying.reason}`,
    source: sourceError === null ? status.source : `${status.source} cannot be asked: ${sourceError}`,
    lag: [lag === null ? 'unknown' : `${lag} ${lag === 1 ? 'record' : 'records'}`, ...buckets].join('\n'),
    'last commit':
      status.badRecords === null && !lastCommit ? null : `${commit} (freshness ${duration(status.freshnessMs)})`,
    watermark: status.watermark,
    rows: status.rows,
    changes: status.storedChanges,
    'bad records': status.badRecords,
    epoch: status.epoch
  }
  const shown = Object.entries(lines).flatMap(([label, value]) =>
    value === null ? [] : [`  ${label.padEnd(13)}${String(value).replaceAll('\n', `\n${' '.repeat(15)}`)}`]
  )
  return [`${status.table}: ${status.retrying ? 'retrying' : status.state.replace('-', ' ')}`, ...shown].join('\n')
}

function duration(millis: number): string {
  const [unit, size] = UNITS.find(([, least]) => millis >= least) ?? ['ms', 1]
  return `${Number((millis / size).toFixed(1))}${unit}`
}
