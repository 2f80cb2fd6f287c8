// The snapshot property `inlet.state`. Every later release must read what this one writes.
import type { ManifestEntry } from '@inlet/paimon'
import { z } from 'zod'

const STATE_VERSION = 1

const natural = z.int().nonnegative()
const sequenceNumber = z.string().regex(/^\d+$/).transform(BigInt)

const position = z.object({
  offset: natural,
  leaderEpoch: z.int().optional(),
  prefix: z.object({ bytes: natural, crc: z.int() }).optional()
})

const epoch = z.object({
  /** Rises with each reset. */
  number: natural,
  /** Random, so that a table dropped and made again, or rolled back, never repeats an epoch. */
  id: z.string(),
  sourceId: z.string()
})

const stateJson = z.object({
  epoch,
  /** Indexed by log bucket. One beyond the end is new, and is read from offset 0. */
  buckets: z.array(
    z.object({
      position,
      /** Where this epoch began. */
      firstOffset: natural,
      eventTime: z.number().optional(),
      /** With a primary key: see sequences.ts. */
      sequenceOrigin: sequenceNumber.optional()
    })
  ),
  nextSequence: sequenceNumber,
  sequenceBase: sequenceNumber.optional(),
  /**
   * The first sequence number of each epoch, or its first row id where rows are tracked. It tells a file's epoch.
   * With a primary key it is the epoch's `sequenceBase`, so epochs that only skipped records count as the last of them.
   */
  epochStarts: z.array(sequenceNumber),
  /** On a partitioned table that tracks rows: see row-id-blocks.ts. */
  rowIdBlocks: z
    .object({
      /** These two are as the snapshot had them. */
      nextRowId: natural,
      indexManifest: z.string().optional(),
      /** A hash of the partition, its next id, the end of its block, and how often its range has broken. */
      partitions: z.array(z.tuple([natural, natural, natural, natural]))
    })
    .optional(),
  /** Bad records so far in this epoch, counted only while the table has no rows. */
  leadingBadRecords: natural,
  /** Files begun before this time may have been removed as orphans, so no commit takes them. */
  orphanCutoff: z.number().optional(),
  /** A manifest list in the errors table's directory, naming this commit's bad records. */
  errorFiles: z.object({ name: z.string(), size: natural }).optional()
})

export type Position = z.output<typeof position>
export type Epoch = z.output<typeof epoch>
export type State = z.output<typeof stateJson>

export function parseState(text: string): State {
  const json: unknown = JSON.parse(text)
  const { version } = z.object({ version: z.int() }).parse(json)
  if (version !== STATE_VERSION) throw new Error(`it has version ${version}, which needs a later release of Inlet`)
  const result = stateJson.safeParse(json)
  if (!result.success) throw new Error(z.prettifyError(result.error))
  return result.data
}

export function stringifyState(state: State): string {
  return JSON.stringify({ version: STATE_VERSION, ...state }, (_, value: unknown) =>
    typeof value === 'bigint' ? String(value) : value
  )
}

export function resumeOffset(state: Pick<State, 'buckets'>, bucket: number): number {
  return state.buckets.at(bucket)?.position.offset ?? 0
}

/** The number of the epoch that a split's main file was tiered in, or 0 if the file is older than the first. */
export function epochOfSplit({ epochStarts }: State, { file }: ManifestEntry): number {
  const mark = file.firstRowId ?? file.minSequence
  return epochStarts.findLastIndex((start) => start <= mark) + 1
}
