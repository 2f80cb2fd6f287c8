// The options of a read: query parameters over HTTP, and `-o key=value` on the command line.
import { messageOf, parseDuration } from '@inlet/paimon'
import { checkTagName } from '@inlet/paimon/retention'
import { closest } from 'fastest-levenshtein'
import { z } from 'zod'
import { invalidOption } from './errors.ts'

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d{1,3})?)?)(Z|[+ -]\d\d:\d\d)?)?$/

function parsed<T>(parse: (text: string) => T) {
  return z.string().transform((text, context) => {
    try {
      return parse(text)
    } catch (error) {
      context.addIssue(messageOf(error))
      return z.NEVER
    }
  })
}

function refuse(text: string, what: string): never {
  throw new Error(`${JSON.stringify(text)} is not ${what}`)
}

function parseNatural(text: string): number {
  return /^\s*\d+\s*$/.test(text) && Number.isSafeInteger(Number(text)) ? Number(text) : refuse(text, 'a whole number')
}

/** A time with no zone is UTC, as a TIMESTAMP column is. */
function parseTime(text: string): bigint {
  if (/^-?\d{1,19}$/.test(text)) return BigInt(text)
  const [, day, clock = '00:00', zone = 'Z'] = ISO_TIME.exec(text) ?? []
  // A `+` that was not escaped in a URL arrives as a space.
  const millis = Date.parse(`${day}T${clock}${zone.replace(' ', '+')}`)
  // Date.parse takes February 30 for a day in March.
  if (Number.isNaN(millis) || !new Date(day).toISOString().startsWith(day))
    refuse(text, 'epoch milliseconds or an ISO time, as in 2025-01-31T12:00:00Z')
  return BigInt(millis)
}

function parseOffsets(text: string): [bucket: number, offset: number][] {
  const pairs = text.split(',').map((pair): [number, number] => {
    const [, bucket, offset] = /^([^:]+):([^:]+)$/.exec(pair) ?? refuse(pair, 'bucket:offset, as in 0:120')
    return [parseNatural(bucket), parseNatural(offset)]
  })
  if (new Map(pairs).size < pairs.length) throw new Error('it names a log bucket twice')
  return pairs.sort(([left], [right]) => left - right)
}

function parseRange(text: string): { after: number; through: number } {
  const [after, through, ...more] = text.split(',').map(parseNatural)
  return through >= after && more.length === 0 ? { after, through } : refuse(text, 'two rising snapshot ids, as in 3,7')
}

const flag = z.enum(['true', 'false']).transform((text) => text === 'true')
const natural = parsed(parseNatural)
const time = parsed(parseTime)
const numbers = parsed((text) => [...new Set(text.split(',').map(parseNatural))].sort((left, right) => left - right))

const shape = {
  follow: flag.describe('Go on without end, as new rows come.'),
  columns: z.string().describe('The columns to give, in order, separated by commas.'),
  where: z.string().describe('A filter in SQL syntax.'),
  limit: natural.describe('End after this many rows.'),
  cursor: z.string().describe('Go on after the row that this cursor came with.'),
  cursors: flag.describe('Add a `_cursor` column, filled on the last row of each batch.'),
  explain: flag.describe('Report the files that would be read and skipped, in place of rows.'),
  bigint: z.enum(['number', 'string']).describe('How JSON gives a BIGINT.'),
  buckets: numbers.describe("Read only these of Paimon's buckets, as in 0,1."),
  'log-buckets': numbers.describe('Read only the rows of these Kafka partitions, as in 0,1.'),
  'consumer-id': z.string().describe('Start from the cursor that was last acknowledged under this id.'),
  'consumer.ignore-progress': flag.describe('Start as if the consumer had no cursor.'),
  'scan.mode': z
    .enum(['default', 'latest-full', 'latest', 'from-snapshot', 'from-snapshot-full', 'from-timestamp', 'incremental'])
    .describe('Where the read starts. By default the other options imply it.'),
  'scan.snapshot-id': natural.describe('The snapshot to read, or to follow from.'),
  'scan.tag-name': parsed(checkTagName).describe('The tag to read, also after its snapshot has expired.'),
  'scan.timestamp-millis': time.describe('The commit time to read as of, or to follow from.'),
  'scan.watermark': time.describe('Read the first snapshot whose watermark is at least this.'),
  'incremental-between': parsed(parseRange).describe('Read what was added after one snapshot, through another: 3,7.'),
  'scan.bounded.watermark': time.describe('End before the first snapshot whose watermark is above this.'),
  'scan.bounded.event-time': time.describe(
    'Give the rows up to this event time, and end once the watermark passes it.'
  ),
  'scan.order': z.enum(['bucket', 'log']).describe('`log` gives each log bucket in offset order.'),
  'scan.plan-sort-partition': flag.describe('Read the partitions of each snapshot in the order of their values.'),
  'scan.offsets': parsed(parseOffsets).describe('Leave out the rows before these offsets, as in 0:120,1:40.'),
  'scan.log-timestamp': time.describe('Leave out the rows whose `__timestamp` is before this.'),
  'scan.watermark.alignment.group': z.string().min(1).max(256).describe('The group of streams to keep pace with.'),
  'scan.watermark.alignment.max-drift': parsed(parseDuration).describe(
    'How far this stream may run ahead of its group.'
  ),
  'streaming-read-append-overwrite': flag.describe('Also follow the rows that an overwrite adds.'),
  'blob-as-descriptor': flag.describe('Give where each blob lies in place of its bytes.'),
  'blob-links': flag.describe('Give a short-lived signed link in place of the bytes of each blob.')
}

export const readOptionsSchema = z.object(shape).partial()
export type ReadOptions = z.output<typeof readOptionsSchema>

export function parseReadOptions(entries: Iterable<readonly [string, string]>): ReadOptions {
  const given = new Map<string, string>()
  for (const [key, value] of entries) {
    const name = key.replace(/^paimon\./, '')
    if (!Object.hasOwn(shape, name)) {
      const nearest = closest(name.slice(0, 64), Object.keys(shape))
      throw invalidOption(`there is no read option ${JSON.stringify(key)}. The nearest is ${nearest}`)
    }
    if (given.has(name)) throw invalidOption(`${name} is given twice`)
    given.set(name, value)
  }
  const result = readOptionsSchema.safeParse(Object.fromEntries(given))
  if (result.success) return result.data
  const [{ path, message }] = result.error.issues
  throw invalidOption(`${String(path[0])}: ${message}`)
}

/** The options among `names` that are given, and not as `false`. */
export function givenOptions(options: ReadOptions, names: readonly (keyof ReadOptions)[]): (keyof ReadOptions)[] {
  return names.filter((name) => options[name] !== undefined && options[name] !== false)
}
