import { PaimonError, type Table, parseTableName } from '@inlet/paimon'
import { type Tag, checkTagName, createTag, deleteTag, listTags } from '@inlet/paimon/retention'
import TextTable from 'cli-table3'
import { durationFlag } from '../duration-flag.ts'
import { UsageError, parseArgument } from '../usage-error.ts'
import { withWarehouse } from '../warehouse.ts'

export interface CreateTagFlags {
  snapshot?: string
  timeRetained?: string
}

export function createTagCommand(
  configFile: string,
  tableName: string,
  name: string,
  flags: CreateTagFlags
): Promise<void> {
  const { snapshot, timeRetained } = flags
  parseArgument(() => checkTagName(name))
  if (snapshot !== undefined && !/^\d{1,15}$/.test(snapshot))
    throw new UsageError(`--snapshot takes a snapshot's id, not ${JSON.stringify(snapshot)}`)
  const options = {
    snapshotId: snapshot === undefined ? undefined : Number(snapshot),
    retainedMs: timeRetained === undefined ? undefined : durationFlag('--time-retained', timeRetained)
  }
  return withTable(configFile, tableName, async (table) => {
    const { snapshot: id, expiresAt } = summaryOf(await createTag(table, name, options))
    console.log(
      `tagged snapshot ${id} of ${tableName} as ${JSON.stringify(name)}${expiresAt ? `, until ${expiresAt}` : ''}`
    )
  })
}

export function listTagsCommand(configFile: string, tableName: string, flags: { json?: boolean }): Promise<void> {
  return withTable(configFile, tableName, async (table) => {
    const tags = (await listTags(table)).map(summaryOf)
    if (flags.json) return console.log(JSON.stringify(tags, undefined, 2))
    if (tags.length === 0) return console.log(`${tableName} has no tags`)
    const head = ['tag', 'snapshot', 'committed', 'expires']
    const grid = new TextTable({ head, style: { head: [], border: [], compact: true } })
    // Another engine's name could send codes to the terminal.
    for (const { name, snapshot, committedAt, expiresAt } of tags)
      grid.push([name.replace(/\p{Cc}/gu, '\ufffd'), snapshot, committedAt, expiresAt ?? 'never'])
    console.log(grid.toString())
  })
}

export function deleteTagCommand(configFile: string, tableName: string, name: string): Promise<void> {
  parseArgument(() => checkTagName(name))
  return withTable(configFile, tableName, async (table) => {
    if (!(await deleteTag(table, name))) throw new Error(`${tableName} has no tag ${JSON.stringify(name)}`)
    console.log(`deleted the tag ${JSON.stringify(name)} of ${tableName}`)
  })
}

function withTable(configFile: string, tableName: string, use: (table: Table) => Promise<void>): Promise<void> {
  const name = parseArgument(() => parseTableName(tableName))
  return withWarehouse(configFile, async ({ catalog }) => {
    const table = await catalog.findTable(name)
    if (!table) throw new PaimonError('TABLE_NOT_FOUND', `table ${tableName} does not exist`)
    await use(table)
  })
}

function summaryOf({ name, snapshot, createdAt = NaN, retainedMs = NaN }: Tag) {
  // Null for no time, and for one beyond what a date can hold.
  const iso = (millis: number) => new Date(millis).toJSON() as string | null
  return {
    name,
    snapshot: snapshot.id,
    committedAt: iso(snapshot.timeMillis),
    createdAt: iso(createdAt),
    expiresAt: iso(createdAt + retainedMs)
  }
}
