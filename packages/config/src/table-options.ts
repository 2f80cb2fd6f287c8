import { OPTION_NAMES, isKnownOption } from '@inlet/paimon/schema'
import { closest } from 'fastest-levenshtein'
import type { z } from 'zod'
import { EXTERNAL_PATH, blobPlace } from './blobs.ts'
import type { TableDefinition } from './definitions.ts'
import type { Entry } from './entry.ts'
import { type StoreOption, storeOption } from './store-options.ts'
import { anyText, choice, duration, flag, text } from './values.ts'

export interface TableOptions {
  enabled: boolean
  freshnessMs: number
  upkeep: TableDefinition['upkeep']
  /** Under the names that the table's schema keeps them by. */
  stored: Map<string, string>
  /** Where each option was written. */
  entries: Map<string, Entry>
  /** Those that say how to reach a store of blobs. The credentials among them are not stored. */
  storeEntries: [StoreOption, Entry][]
}

const freshness = duration('1ms', '24d')

const FLUSS_OPTIONS = new Map<string, z.ZodType<unknown, string>>([
  ['table.datalake.enabled', flag],
  ['table.datalake.freshness', freshness],
  ['table.datalake.format', choice(['paimon'])],
  ['table.datalake.auto-compaction', flag],
  ['table.datalake.auto-expire-snapshot', flag]
])

const REFUSED: [name: RegExp, reason: string][] = [
  [
    /^table\.(log|auto-partition)\./,
    "the log is the Kafka topic, so set the topic's retention (retention.ms or retention.bytes) instead"
  ],
  [/^(table\.datalake\.paimon\..*|metastore|catalog)$/, 'a catalog other than the warehouse is not supported yet'],
  [/^bucket\.num$/, 'write bucket'],
  [/^bucket\.key$/, 'write bucket-key'],
  [/^(path|warehouse)$/, 'a table always lies at <warehouse>/<database>.db/<table>'],
  [/^partition$/, "use the table's partitioned-by"],
  [/^(fluss\.)?schema\.watermark\./, "use the table's watermark block"],
  [/^fluss\.table\./, 'write it without the fluss. in front']
]

const COLUMN_LISTS = [
  'bucket-key',
  'sequence.field',
  'blob-field',
  'blob-descriptor-field',
  'blob-external-storage-field'
]

const CREDENTIAL_NAME =
  /secret|passw(or)?d|passphrase|token|credential|(access|account|api|private|encryption)[._-]?key|jaas|authorization/i
const CREDENTIAL_VALUE = /:\/\/[^/\s]*:\S*@|PRIVATE KEY-----|(password|secret|token|signature)=/i

const DEFAULTS = {
  append: { bucket: '-1', 'partition.legacy-name': 'false' },
  keyed: { bucket: '4', 'changelog-producer': 'input', 'partition.legacy-name': 'false' }
}

export function readTableOptions(
  entry: Entry | undefined,
  directory: string,
  kind: keyof typeof DEFAULTS
): TableOptions {
  const stored = new Map(Object.entries(DEFAULTS[kind]))
  const entries = new Map<string, Entry>()
  const storeEntries: TableOptions['storeEntries'] = []
  for (const [key, member] of entry?.members() ?? []) {
    const name = key.replace(/^paimon\./, '')
    if (!/^[^\s=:]+$/.test(name) && member.isBlank) {
      entry?.reportAt(member, 'an option is written "name: value"')
    } else if (entries.has(name)) {
      member.report('is set twice, with and without paimon. in front')
    } else {
      entries.set(name, member)
      const store = storeOption(name)
      if (store) storeEntries.push([store, member])
      if (store?.isSecret) continue
      const value = readOption(name, key !== name || store !== undefined, member, directory)
      if (value !== undefined) stored.set(FLUSS_OPTIONS.has(name) ? `fluss.${name}` : name, value)
    }
  }
  return {
    enabled: flag.parse(stored.get('fluss.table.datalake.enabled') ?? 'true'),
    freshnessMs: freshness.parse(stored.get('fluss.table.datalake.freshness') ?? '3min'),
    upkeep: readUpkeep(stored, entries),
    stored,
    entries,
    storeEntries
  }
}

function readUpkeep(stored: TableOptions['stored'], entries: TableOptions['entries']): TableOptions['upkeep'] {
  const is = (name: string, value: string) => stored.get(name)?.toLowerCase() === value
  const [isWriteOnly, isOff] = [is('write-only', 'true'), is('fluss.table.datalake.auto-compaction', 'false')]
  const compactsEachCommit = is('deletion-vectors.enabled', 'true')
  if (compactsEachCommit && (isOff || isWriteOnly)) {
    entries
      .get(isOff ? 'table.datalake.auto-compaction' : 'write-only')
      ?.report('with deletion vectors, other engines see only compacted rows, so compaction cannot be switched off')
  }
  const expires = !isWriteOnly && !is('fluss.table.datalake.auto-expire-snapshot', 'false')
  return { compacts: !isWriteOnly && !isOff, compactsEachCommit, expires }
}

function readOption(name: string, prefixed: boolean, entry: Entry, directory: string): string | undefined {
  const reason = REFUSED.find(([pattern]) => pattern.test(name))?.[1]
  if (reason !== undefined) return entry.report(reason)

  const schema = FLUSS_OPTIONS.get(name)
  const known = schema !== undefined || isKnownOption(name)
  // `fields.<column>.` holds the user's own word, and a column may well be called `token`.
  if (!known && CREDENTIAL_NAME.test(name.replace(/^fields\.[^.]*/, ''))) return refuseCredential(entry)
  if (!known && !prefixed && name.startsWith('blob-descriptor.')) {
    return entry.report('unknown option; after blob-descriptor. come the endpoint, region and keys of s3. or fs.oss.')
  }
  if (!known && !prefixed) {
    const nearest = closest(name, [...FLUSS_OPTIONS.keys(), ...OPTION_NAMES])
    return entry.report(`unknown option; did you mean ${nearest}? With paimon. in front it is stored for other engines`)
  }
  if (name === '') return entry.report('needs a name after paimon.')

  const value = COLUMN_LISTS.includes(name)
    ? readColumnList(entry)
    : entry.read(name === EXTERNAL_PATH ? blobPlace(directory) : anyText)
  if (value === undefined) return undefined
  const fromSecret = [...entry.variables.keys()].some((variable) => CREDENTIAL_NAME.test(variable))
  if (fromSecret || CREDENTIAL_VALUE.test(value)) return refuseCredential(entry)
  if (name === 'partition.legacy-name' && value.toLowerCase() !== 'false') {
    return entry.report('is always false for a new table, and an adopted table keeps its own')
  }
  return schema && entry.read(schema) === undefined ? undefined : value
}

/** Paimon splits a bucket key on commas and trims nothing, so `a, b` and `[a, b]` are stored as `a,b`. */
function readColumnList(entry: Entry): string | undefined {
  const items = entry.items()
  const values = items.map((item) => item.read(text))
  for (const [variable, value] of items.flatMap((item) => [...item.variables])) entry.variables.set(variable, value)
  if (items.length === 0) return entry.report('needs at least one column')
  if (values.includes(undefined)) return undefined
  const names = values.join(',').split(',')
  return names.map((name) => name.trim()).join(',')
}

function refuseCredential(entry: Entry): undefined {
  return entry.report(
    "looks like a credential, and options are stored in the table's schema for anyone to read; " +
      'keys belong in the s3 or kafka block'
  )
}
