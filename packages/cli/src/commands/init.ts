import { parse, resolve } from 'node:path'
import { type Config, ConfigError, RESERVED_NAMES, decoderSpecOf, parseConfig } from '@inlet/config'
import { type Format, createSchemaRegistry } from '@inlet/decode'
import { type Proposal, ProposalError, type Sample, badRecordsOf, proposeTable } from '@inlet/decode/infer'
import { parseType } from '@inlet/paimon/schema'
import { configText, literal } from '../init/config-text.ts'
import { type ConnectionFlags, type Connections, connectionsOf } from '../init/connections.ts'
import { takeSample } from '../init/take-sample.ts'
import { openLog } from '../sources.ts'
import { UsageError } from '../usage-error.ts'

export interface InitFlags extends ConnectionFlags {
  file?: string[]
  table?: string
  format?: Format
  primaryKey?: string
  sample: string
}

/** Fits any source, so the flags can be checked as a configuration before anything is known of the records. */
const UNREAD: Proposal = {
  format: 'raw',
  columns: [{ field: { id: -1, name: 'value', type: parseType('BYTES') }, from: { kind: 'value' } }],
  primaryKey: [],
  notes: []
}

export async function initCommand(configFile: string, files: string[], flags: InitFlags): Promise<void> {
  const { topic, format } = flags
  if ((topic === undefined) === (files.length === 0)) throw new UsageError('name either some files or a --topic')
  if (!/^[1-9]\d{0,6}$/.test(flags.sample)) throw new UsageError('--sample takes a number of records from 1 to 9999999')
  const connections = await connectionsOf(configFile, flags)
  const table = flags.table ?? tableNameFor(topic ?? parse(files[0]).name)
  // Absolute, since the output may be saved anywhere.
  const source = topic === undefined ? { files: files.map((file) => literal(resolve(file))) } : { topic }
  const textOf = (proposal: Proposal) => configText(connections.blocks, table, source, proposal)

  const config = checked(textOf(UNREAD), connections)
  const [definition] = config.tables
  const log = openLog(config, definition, { takeUnfinishedLine: true })
  const registry = config.schemaRegistry && createSchemaRegistry(config.schemaRegistry)
  const limits = { records: Number(flags.sample), maxBatchBytes: definition.source.maxBatchBytes }
  const sample = await takeSample(log, format === 'raw' ? undefined : registry, limits).finally(() => log.close())
  const count = sample.batches.reduce((sum, { records }) => sum + records.count, 0)
  if (count === 0) throw new Error(`there is no record to sample in ${log.name}`)

  const proposal = propose(sample, flags, definition.source.maxRecordBytes)
  const text = textOf(proposal)
  assertTiers(checked(text, connections), sample)
  for (const note of [...proposal.notes, ...connections.notes]) console.error(note)
  console.error(`Sampled ${count} ${count === 1 ? 'record' : 'records'} of ${log.name} as ${proposal.format}.`)
  process.stdout.write(text)
}

function propose(sample: Sample, { format, primaryKey }: InitFlags, maxRecordBytes: number): Proposal {
  const keys = primaryKey?.split(',').map((name) => name.trim())
  try {
    return proposeTable(sample, { format, primaryKey: keys, reservedNames: RESERVED_NAMES, maxRecordBytes })
  } catch (error) {
    throw error instanceof ProposalError ? new Error(`no such table takes the whole sample: ${error.message}`) : error
  }
}

/** Reads the text as `inlet tier` will. Its lines are not shown yet, so problems name their keys alone. */
function checked(text: string, { env }: Connections): Config {
  try {
    return parseConfig(Buffer.from(text), 'inlet.yaml', env)
  } catch (error) {
    throw error instanceof ConfigError ? new UsageError(error.problems.map(({ message }) => message).join('\n')) : error
  }
}

/** The proof is made on the very text that is printed. */
function assertTiers({ tables: [definition] }: Config, sample: Sample): void {
  const [bad] = badRecordsOf(decoderSpecOf(definition, definition.spec), sample)
  if (bad) throw new Error(`the inferred table does not take the record at ${bad.place}: ${bad.reason}`)
}

function tableNameFor(source: string): string {
  const name = source.replace(/[^\p{L}\p{N}]+/gu, '_').replace(/^_|_$/g, '')
  return `default.${Array.from(name).slice(0, 60).join('') || 'records'}`
}
