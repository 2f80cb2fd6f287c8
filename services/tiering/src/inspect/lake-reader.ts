import {
  type Field,
  PaimonError,
  type Table,
  dataFilePath,
  datumReader,
  formatTableName,
  isKeyed,
  isRetraction,
  messageOf,
  readSplit
} from '@inlet/paimon'
import { BlobError, openBlobs, parseDescriptor } from '@inlet/paimon/blobs'
import { KeyedFileCheck, checkedFields, isReadUnmerged } from '@inlet/paimon/keyed-check'
import { blobColumns } from '@inlet/paimon/schema'
import { type State, resumeOffset } from '@inlet/progress'
import type { Data, RecordBatch } from 'apache-arrow'
import type { Findings } from './findings.ts'
import { rowFingerprints } from './fingerprints.ts'
import type { Generations } from './generations.ts'
import { type Holding, isDamage } from './holdings.ts'
import type { KeyChecker } from './key-checker.ts'
import { statisticsCheck } from './statistics.ts'
import { BAD_RECORD, RETRACTION, ROW, type Tally } from './tally.ts'

export interface LakeCounts {
  files: number
  blobs: number
  /** These two are of the current epoch. With a primary key, a row is any stored change. */
  rows: number
  badRecords: number
  /** Rows and bad records. */
  ofEarlierEpochs: number
  /** Rows without an offset. */
  ofOtherWriters: number
}

export interface LakeOptions {
  main: Table
  generations: Generations
  keys: KeyChecker | undefined
  state: State | undefined
  /** The errors table may be ahead of `state`, but not of this. */
  newest: State | undefined
  tally: Tally
  findings: Findings
}

/** Checks each file whole in the first pass, and reads it again only in the passes that have some of its offsets. */
export class LakeReader {
  readonly counts: LakeCounts = { files: 0, blobs: 0, rows: 0, badRecords: 0, ofEarlierEpochs: 0, ofOtherWriters: 0 }
  readonly #options: LakeOptions
  readonly #passes = new Map<Holding, Set<number>>()

  constructor(options: LakeOptions) {
    this.#options = options
  }

  async read(holding: Holding, pass: number): Promise<void> {
    if (pass > 0 && !this.#passes.get(holding)?.has(pass)) return
    const { table, split } = holding
    const hasKey = isKeyed(table.schema)
    const fields = hasKey ? checkedFields(table.schema) : table.schema.fields
    try {
      const file = table.store.locate(dataFilePath(table, split.main, split.main.file.name))
      if (pass === 0) await this.#checkSizes(holding)
      const strayColumn = pass === 0 ? await statisticsCheck(table, split) : undefined
      const keyedCheck = pass === 0 && hasKey ? new KeyedFileCheck(table.schema, split.main) : undefined
      const isMarked = pass === 0 ? await holding.readMarks?.() : undefined
      const unmergedFile = isReadUnmerged(table, split.main) ? file : undefined
      let stray: string | undefined
      let first = 0
      for await (const batch of readSplit(table, split, fields)) {
        this.#addToTally(holding, batch, pass)
        stray ??= strayColumn?.(batch)
        keyedCheck?.add(batch)
        if (isMarked) this.#options.keys?.addStored(batch, (row) => isMarked(first + row), unmergedFile)
        first += batch.numRows
        if (pass === 0) await this.#checkBlobs(table, batch)
      }
      const faults = keyedCheck?.faults() ?? []
      if (stray !== undefined) faults.push(`has values of ${JSON.stringify(stray)} that its statistics rule out`)
      for (const fault of faults) this.#options.findings.add('file', `${file} ${fault}`)
    } catch (error) {
      if (!isDamage(error)) throw error
      if (pass === 0) this.#options.findings.add('file', messageOf(error))
    }
  }

  async #checkSizes({ table, split }: Holding): Promise<void> {
    this.counts.files += split.files.length
    for (const entry of split.files.filter(({ file }) => file.externalPath === null)) {
      const path = dataFilePath(table, entry, entry.file.name)
      const size = await table.store.size(path)
      if (size === entry.file.size) continue
      const fault = size === undefined ? 'is missing' : `has ${size} bytes where its manifest says ${entry.file.size}`
      throw new PaimonError('CORRUPT', `${table.store.locate(path)} ${fault}`)
    }
  }

  #addToTally(holding: Holding, batch: RecordBatch, pass: number): void {
    const { main, generations, state, tally, findings } = this.#options
    const isRows = holding.table === main
    const named = (name: string) => columnOf(holding.table, batch, name)
    const numbers = (name: string) => datumReader(named(name).field.type, named(name).data)
    const [bucketAt, offsetAt] = (isRows ? ['__bucket', '__offset'] : ['bucket', 'offset']).map(numbers)
    const epochAt = isRows ? undefined : numbers('epoch')
    const columns = batch.data.children
    const generationAt = isRows ? generations.ofStored(holding.split, columns) : () => 0
    const fingerprintAt = isRows
      ? generations.fingerprints(columns)
      : rowFingerprints([named('value').field.type], [named('value').data])
    const changes = isKeyed(holding.table.schema) ? changeReader(columns, state) : undefined
    const counts = pass === 0 ? this.counts : { ...this.counts }
    const passes = this.#passes.get(holding) ?? new Set<number>()
    this.#passes.set(holding, passes)

    for (let row = 0; row < batch.numRows; row++) {
      const [bucket, offset] = [Number(bucketAt(row) ?? NaN), Number(offsetAt(row) ?? NaN)]
      const epochsAgo = epochAt && state ? state.epoch.number - Number(epochAt(row)) : 0
      if (Number.isNaN(bucket + offset)) counts.ofOtherWriters++
      else if (!holding.mayBeCurrent || epochsAgo > 0 || changes?.isEarlier(row, bucket, offset))
        counts.ofEarlierEpochs++
      else if (epochsAgo === 0) {
        const own = tally.passOf(bucket, offset)
        if (own === undefined) {
          if (pass === 0 && (isRows || !this.#cameLater(bucket, offset)))
            findings.addOffset('out-of-range', bucket, offset)
          continue
        }
        if (isRows) counts.rows++
        else counts.badRecords++
        if (own === pass) {
          const holder = changes?.holderAt(row) ?? (isRows ? ROW : BAD_RECORD)
          const generation = generationAt(row)
          tally.add(bucket, offset, holder, fingerprintAt(row, generation), generation)
        } else passes.add(own)
      }
    }
  }

  #cameLater(bucket: number, offset: number): boolean {
    const { state, newest } = this.#options
    if (!state || !newest || offset < resumeOffset(state, bucket)) return false
    return newest.epoch.id !== state.epoch.id || offset < resumeOffset(newest, bucket)
  }

  /** Reads each blob in the table's own files to its end, which checks its CRC. */
  async #checkBlobs(table: Table, batch: RecordBatch): Promise<void> {
    for (const { field } of blobColumns(table.schema).filter(({ mode }) => mode === 'default')) {
      const valueAt = datumReader(field.type, columnOf(table, batch, field.name).data)
      const blobs = openBlobs(table)
      try {
        for (let row = 0; row < batch.numRows; row++) {
          const value = valueAt(row)
          const descriptor = value instanceof Uint8Array ? parseDescriptor(value) : undefined
          if (descriptor) await this.#drain(blobs.open(descriptor, field.name).stream())
        }
      } finally {
        blobs.close()
      }
    }
  }

  async #drain(blob: AsyncIterable<Uint8Array>): Promise<void> {
    this.counts.blobs++
    try {
      for await (const _ of blob);
    } catch (error) {
      if (!(error instanceof BlobError) || error.code === 'UNAVAILABLE') throw error
      this.#options.findings.add('file', error.message)
    }
  }
}

/** For the columns of `checkedFields`. */
function changeReader(columns: readonly Data[], state: State | undefined) {
  const numbers = columns[columns.length - 2].values as BigInt64Array
  const kinds = columns[columns.length - 1].values as Int8Array
  const base = state?.sequenceBase ?? 0n
  const wasReset = (state?.epoch.number ?? 0) > 1
  return {
    holderAt: (row: number) => (isRetraction(kinds[row]) ? RETRACTION : ROW),
    // A reset that only skips records leaves the numbering as it is.
    isEarlier: (row: number, bucket: number, offset: number) =>
      numbers[row] < base || (wasReset && offset < (state?.buckets.at(bucket)?.firstOffset ?? 0))
  }
}

function columnOf(
  { schema: { fields }, name: table }: Table,
  batch: RecordBatch,
  name: string
): { field: Field; data: Data } {
  const index = fields.findIndex((field) => field.name === name)
  if (index < 0)
    throw new PaimonError('INCOMPATIBLE', `${formatTableName(table)} has no column ${JSON.stringify(name)}`)
  return { field: fields[index], data: batch.data.children[index] }
}
