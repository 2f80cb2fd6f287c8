// A tag is a copy of its snapshot's JSON. It keeps the snapshot's files when the snapshot has expired.
import { parse, stringify } from 'lossless-json'
import { z } from 'zod'
import { PaimonError, parsing } from '../errors.ts'
import { parseDuration } from '../schema/quantities.ts'
import { formatTableName } from '../schema/table-name.ts'
import type { TablePlace } from './expiry-marks.ts'
import { listNames, readParsed, readText, snapshotPath } from './numbered-files.ts'
import { type Snapshot, parseSnapshot } from './snapshot.ts'
import type { Table } from './table.ts'

const LONGEST_NAME_BYTES = 251

export interface Tag {
  name: string
  snapshot: Snapshot
  /** Epoch milliseconds. Paimon stores no zone, so this is right only if the tag's maker ran in UTC, as we do. */
  createdAt?: number
  retainedMs?: number
}

const tagExtras = z.object({
  tagCreateTime: z.array(z.int()).min(3).nullish(),
  tagTimeRetained: z.number().nullish()
})

export function checkTagName(name: string): string {
  if (name.trim() !== '' && !/[/\\\p{Cc}\p{Surrogate}]/u.test(name) && Buffer.byteLength(name) <= LONGEST_NAME_BYTES)
    return name
  const rule = `one has 1 to ${LONGEST_NAME_BYTES} bytes, is not blank, and holds no slash, backslash or control character`
  throw new PaimonError('INVALID', `${JSON.stringify(name)} is not a tag's name: ${rule}`)
}

export const tagPath = ({ directory }: TablePlace, name: string) => `${directory}/tag/tag-${name}`

export async function findTag(table: TablePlace, name: string): Promise<Tag | undefined> {
  return readTag(table, checkTagName(name))
}

/** In the order of their names. */
export async function listTags(table: TablePlace): Promise<Tag[]> {
  for (let gone: string[] = []; ;) {
    const names = await listNames(table.store, table.directory, 'tag')
    const tags: Tag[] = []
    const missing: string[] = []
    for (const name of names) {
      const tag = await readTag(table, name)
      if (tag) tags.push(tag)
      else missing.push(name)
    }
    // One that has gone may have been renamed.
    if (missing.length === 0) return tags
    const lost = missing.find((name) => gone.includes(name))
    if (lost !== undefined)
      throw new PaimonError('CORRUPT', `${table.store.locate(tagPath(table, lost))} is listed but cannot be read`)
    gone = missing
  }
}

/** By default, of the newest snapshot and for `tag.default-time-retained`. */
export async function createTag(
  table: Table,
  name: string,
  options: { snapshotId?: number; retainedMs?: number } = {}
): Promise<Tag> {
  const { store, snapshots } = table
  const path = tagPath(table, checkTagName(name))
  const subject = formatTableName(table.name)
  const id = options.snapshotId ?? (await snapshots.latest())?.id
  if (id === undefined) throw new PaimonError('INVALID', `${subject} has no snapshot to tag yet`)
  // The text, since it may hold keys that we do not know.
  const source = await readText(store, snapshotPath(table.directory, id))
  if (source === undefined || !(await snapshots.get(id)))
    throw new PaimonError('INVALID', `${subject} has no snapshot ${id}: it has expired, or is yet to come`)

  const usual = table.schema.options['tag.default-time-retained']
  const retainedMs = options.retainedMs ?? (usual === undefined ? undefined : parseDuration(usual))
  const extras = {
    tagCreateTime: timeParts(table.runtime.now()),
    tagTimeRetained: retainedMs === undefined ? undefined : retainedMs / 1000
  }
  const text = `${stringify({ ...(parse(source) as object), ...extras }, undefined, 2)}\n`
  // What exists may be our own earlier request, whose reply was lost.
  if ((await store.createIfAbsent(path, Buffer.from(text))) === 'exists' && (await readText(store, path)) !== text)
    throw new PaimonError('INVALID', `${subject} already has a tag ${JSON.stringify(name)}`)

  // Expiry reads the tags after it has given a snapshot up. So if this one still stands, the tag will be seen.
  try {
    if (await snapshots.get(id)) return parsing(store.locate(path), () => parseTag(name, text))
    throw new PaimonError(
      'INVALID',
      `snapshot ${id} of ${subject} expired while it was being tagged, so there is no tag`
    )
  } catch (error) {
    await store.delete(path)
    throw error
  }
}

/** Says whether there was such a tag. What only it kept is left to orphan clean-up. */
export async function deleteTag(table: TablePlace, name: string): Promise<boolean> {
  const path = tagPath(table, checkTagName(name))
  if ((await table.store.size(path)) === undefined) return false
  await table.store.delete(path)
  return true
}

function readTag(table: TablePlace, name: string): Promise<Tag | undefined> {
  return readParsed(table.store, tagPath(table, name), (text) => parseTag(name, text))
}

function parseTag(name: string, text: string): Tag {
  const { tagCreateTime: parts, tagTimeRetained: seconds } = tagExtras.parse(JSON.parse(text))
  const [year, month, day, hour = 0, minute = 0, second = 0, nanos = 0] = parts ?? []
  return {
    name,
    snapshot: parseSnapshot(text),
    createdAt: parts ? Date.UTC(year, month - 1, day, hour, minute, second, nanos / 1e6) : undefined,
    retainedMs: typeof seconds === 'number' ? Math.round(seconds * 1000) : undefined
  }
}

/** As Java writes a `LocalDateTime`. */
function timeParts(millis: number): number[] {
  const parts = new Date(millis).toISOString().slice(0, -1).split(/\D/).map(Number)
  return parts.with(6, parts[6] * 1e6)
}
