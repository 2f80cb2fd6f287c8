// Cursors are stored in consumer files and by clients, so every later release must read what this one writes.
import { createHash } from 'node:crypto'
import { deflateSync, inflateSync } from 'node:zlib'
import { type Snapshot, type TableName, formatTableName } from '@inlet/paimon'
import { z } from 'zod'
import { ReadError } from './errors.ts'

const VERSION = '1'
export const MAX_CURSOR_LENGTH = 64 * 1024
/** A cursor travels in headers, where clients and proxies allow only a few KiB. */
const DEFLATE_ABOVE_BYTES = 2048
const MAX_JSON_BYTES = 1 << 20

const natural = z.int().nonnegative()

const logPosition = z.object({
  offset: natural,
  /** Where the read entered this log bucket, if the table had no progress then. */
  firstOffset: natural.optional(),
  /** Set when the record at `offset` has given its first row, which retracts, but not its second. */
  isHalf: z.boolean().optional(),
  leaderEpoch: z.int32().optional(),
  prefix: z.object({ bytes: natural, crc: z.int() }).optional()
})

/** Holds only numbers and ids to compare, so that a forged one can name nothing outside its table. */
const position = z.object({
  /** The snapshot that is being read, or the last that was read whole. 0 is before the first. */
  snapshot: natural,
  /** Tells that snapshot from one with the same id after a rollback, or in a table made again. */
  mark: z.string().optional(),
  /** Finds the same rows in a later snapshot, once this one has expired. See carry-over.ts. */
  content: z.string().optional(),
  within: z
    .object({
      scope: z.enum(['all', 'changes']),
      /** How many rows of the snapshot's plan are behind, counting those that were filtered out. */
      row: natural,
      /** Set when all of a snapshot's changes are behind. */
      isAtEnd: z.boolean().optional(),
      /** In log order: the epoch being merged, and the next offset of each log bucket that has given rows. */
      merged: z.object({ epoch: z.int(), offsets: z.array(z.tuple([z.int(), z.int()])) }).optional(),
      /** With a primary key: the files below this level are left out. */
      lowestLevel: natural.optional(),
      /** With a primary key: how many FLOAT columns had a say in which rows are counted. */
      floats: natural.optional(),
      /** With a primary key: the part of the log that is merged over the snapshot, and how many rows it has. */
      tail: z.object({ sourceId: z.string(), offsets: z.array(natural), rows: natural }).optional()
    })
    .optional(),
  /** Set in a read that gives the rows of a table with a primary key as of one moment, and no changes after it. */
  isState: z.boolean().optional(),
  /** With row tracking, a later file with a lower row id rewrites columns of rows that were already read. */
  nextRowId: natural.optional(),
  /** The id of the tiering epoch, once one is known. */
  epoch: z.string().optional(),
  /** Set once a reset is behind, since a seek's offsets mean nothing after it. */
  isPastReset: z.boolean().optional(),
  /** Per log bucket, how far the log has been read where that is further than the lake has it. */
  ahead: z.object({ sourceId: z.string(), positions: z.array(logPosition.nullable()) }).optional()
})

const cursor = z.object({ table: z.string(), query: z.string(), position })

/** A point in a read. All rows before it have been delivered, and none after it. */
export type Position = z.output<typeof position>
export type Cursor = z.output<typeof cursor>

export function digest(text: string): string {
  return createHash('sha256').update(text).digest('base64url').slice(0, 11)
}

export function markOf(snapshot: Snapshot): string {
  return digest(snapshot.deltaManifestList)
}

export function tableDigest(name: TableName): string {
  return digest(formatTableName(name))
}

/** `version.body.checksum`, safe in a URL. The checksum finds damage; it is no signature. */
export function formatCursor(value: Cursor): string {
  const json = Buffer.from(JSON.stringify(value))
  const body = (json.length > DEFLATE_ABOVE_BYTES ? deflateSync(json, { level: 1 }) : json).toString('base64url')
  return `${VERSION}.${body}.${digest(body)}`
}

export function parseCursor(text: string, table: TableName): Cursor {
  const [, version, body, checksum] = /^(\d{1,4})\.([\w-]+)\.([\w-]+)$/.exec(text) ?? []
  if (version !== undefined && version !== VERSION)
    throw invalidCursor(`has version ${version}, which this release does not read`)
  const isWhole = body !== undefined && text.length <= MAX_CURSOR_LENGTH && digest(body) === checksum
  const value = isWhole ? cursor.safeParse(decode(body)).data : undefined
  if (!value) throw invalidCursor('is damaged, or is not a cursor')
  if (value.table !== tableDigest(table)) throw invalidCursor(`belongs to another table than ${formatTableName(table)}`)
  return value
}

export function invalidCursor(fault: string): ReadError {
  return new ReadError('INVALID_CURSOR', `the cursor ${fault}`)
}

/** The oldest snapshot that going on from this position needs. */
export function neededSnapshot({ snapshot, within }: Position): number {
  return within && snapshot > 0 ? snapshot : snapshot + 1
}

function decode(body: string): unknown {
  try {
    const bytes = Buffer.from(body, 'base64url')
    const isPlain = bytes.toString('latin1', 0, 1) === '{'
    return JSON.parse((isPlain ? bytes : inflateSync(bytes, { maxOutputLength: MAX_JSON_BYTES })).toString())
  } catch {
    return undefined
  }
}
