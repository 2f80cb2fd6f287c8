import { parseSize } from '@inlet/paimon/schema'
import { z } from 'zod'
import { localPath } from './connections.ts'
import type { S3Config, SourceDefinition } from './definitions.ts'
import type { Entry } from './entry.ts'
import { choice, refuse, size, text } from './values.ts'

export interface Surroundings {
  /** Where relative paths start. */
  directory: string
  hasKafka: boolean
  hasRegistry: boolean
  warehouse: string
  s3: S3Config | undefined
  /** For a reading that is done after loading. Throws a `ConfigError` if it reports any problem. */
  later: <T>(read: () => T) => T
}

const formatName = choice(['json', 'raw', 'avro', 'debezium-json', 'debezium-avro'])

const topicName = text.regex(/^(?!\.\.?$)[\w.-]{1,249}$/, 'must be one topic: up to 249 letters, digits, . _ and -')

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(?:\.\d+)?)? ?(?:Z|UTC|([+-]\d\d)(?::?(\d\d))?)?)?$/i

const startPoint = text.transform((value, context): SourceDefinition['start'] => {
  const word = value.toLowerCase()
  if (word === 'earliest' || word === 'latest') return word
  if (/^\d+$/.test(value)) {
    const millis = Number(value)
    if (millis < 1e7 || (millis >= 1e11 && millis < 1e14)) return millis
    return refuse(context, 'does not look like epoch milliseconds; write those, or a time such as 2026-01-31T12:00:00Z')
  }
  const [, date, clock = '00:00', seconds = ':00', hours = '+00', minutes = '00'] = ISO_TIME.exec(value) ?? []
  const time = `${date}T${clock}${seconds}${hours}:${minutes}`
  if (!z.iso.datetime({ offset: true }).safeParse(time).success) {
    return refuse(context, 'must be earliest, latest, a time such as 2026-01-31T12:00:00Z, or epoch milliseconds')
  }
  // Kafka gives negative times other meanings.
  return Date.parse(time) < 0 ? refuse(context, 'cannot be before 1970; use earliest') : Date.parse(time)
})

export function readSource(entry: Entry, { directory, hasKafka, hasRegistry }: Surroundings): SourceDefinition {
  const block = entry.block(['topic', 'files', 'format', 'start', 'max-record-size', 'max-batch-size'])
  const files = block.get('files')
  const topic = files ? block.get('topic') : block.require('topic', 'topic or files is required')
  const start = block.get('start')?.read(startPoint) ?? 'earliest'
  if (topic && files) files.report('a source has a topic or files, not both')
  else if (topic && !hasKafka) topic.report('a topic needs the top-level kafka block, with its brokers')
  else if (files && typeof start === 'number') {
    block.get('start')?.report('a time cannot be used with files, whose lines have none; use earliest or latest')
  }
  const format = block.get('format')?.read(formatName) ?? 'json'
  if (format.endsWith('avro')) {
    if (files) block.get('format')?.report('Avro records are binary, and files are read as lines of text; use a topic')
    else if (!hasRegistry) block.get('format')?.report('Avro needs the top-level schema-registry block, with its url')
  }
  return {
    ...(files ? { files: readFiles(files, directory) } : { topic: topic?.read(topicName) ?? '' }),
    format,
    start,
    maxRecordBytes: block.get('max-record-size')?.read(size('1b', '1gb')) ?? parseSize('32mb'),
    maxBatchBytes: block.get('max-batch-size')?.read(size('1b', '1gb')) ?? parseSize('64mb')
  }
}

function readFiles(entry: Entry, directory: string): string[] {
  const items = entry.items()
  if (items.length === 0) entry.report('needs at least one file')
  const name = text.refine((path) => !path.includes('*'), "patterns are not expanded, as a file's place is its number")
  const paths = new Set<string>()
  for (const item of items) {
    const path = item.read(name.pipe(localPath(directory)))
    if (path === undefined) continue
    if (paths.has(path)) item.report('a file is listed twice, so its lines would be stored twice')
    paths.add(path)
  }
  return [...paths]
}
