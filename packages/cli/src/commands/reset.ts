import { createInterface } from 'node:readline/promises'
import { parseTableName } from '@inlet/paimon'
import { Ledger } from '@inlet/progress'
import { assertConditionalWrites } from '@inlet/storage'
import { ResetError, type ResetPoint, planReset } from '@inlet/tiering'
import { openLog } from '../sources.ts'
import { UsageError, parseArgument } from '../usage-error.ts'
import { completed, findDefinition, withWarehouse } from '../warehouse.ts'

export async function resetCommand(
  configFile: string,
  tableName: string,
  flags: { to: string; yes?: boolean }
): Promise<void> {
  const name = parseArgument(() => parseTableName(tableName))
  const point = parseResetPoint(flags.to)
  await withWarehouse(configFile, async ({ config, store, catalog }) => {
    const definition = findDefinition(config, name)
    if (!definition) throw new UsageError(`${config.file} defines no table ${tableName}`)
    const { spec, withFields } = await completed(definition, catalog)
    if (withFields)
      throw new UsageError(`${tableName} gets its columns when it is first tiered; until then, set its source.start`)
    await assertConditionalWrites(store)

    const log = openLog(config, definition, { takeUnfinishedLine: true })
    try {
      const existing = await catalog.findTable(name)
      const plan = await planReset(existing && (await new Ledger(catalog, existing).peek())?.state, log, point)
      plan.moves.forEach((move, bucket) => console.log(`log bucket ${bucket}: ${describeMove(move)}`))
      if (!flags.yes) await confirm(`Reset ${tableName}?`)
      const ledger = new Ledger(catalog, await catalog.ensureTable(name, spec))
      console.log(`${tableName} was reset in snapshot ${(await ledger.reset(plan.targetOf))?.id}`)
    } catch (error) {
      throw error instanceof ResetError ? new UsageError(error.message) : error
    } finally {
      await log.close()
    }
  })
}

async function confirm(question: string): Promise<void> {
  if (!process.stdin.isTTY) throw new UsageError('nothing was changed. Add --yes to reset without a terminal')
  const terminal = createInterface({ input: process.stdin, output: process.stderr })
  const answer = await terminal.question(`${question} [y/N] `).finally(() => terminal.close())
  if (!/^y(es)?$/i.test(answer.trim())) throw new Error('nothing was changed')
}

function parseResetPoint(text: string): ResetPoint {
  if (text === 'earliest' || text === 'latest') return text
  const offsets = new Map<number, number>()
  for (const pair of text.split(',')) {
    const match = /^\s*(\d{1,9}):(\d{1,15})\s*$/.exec(pair)
    if (!match)
      throw new UsageError(
        `--to takes earliest, latest, or bucket:offset pairs such as 0:120,1:40, not ${JSON.stringify(text)}`
      )
    if (offsets.has(Number(match[1]))) throw new UsageError(`--to names log bucket ${match[1]} twice`)
    offsets.set(Number(match[1]), Number(match[2]))
  }
  return offsets
}

function describeMove({ from, to }: { from?: number; to: number }): string {
  if (from === undefined) return `starts at ${to}`
  if (from === to) return `stays at ${to}`
  return from < to
    ? `${from} -> ${to}, skipping offsets ${from} to ${to - 1}`
    : `${from} -> ${to}, reading offsets ${to} to ${from - 1} again`
}
