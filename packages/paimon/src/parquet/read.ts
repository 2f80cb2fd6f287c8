import { setImmediate } from 'node:timers/promises'
import type { ByteRange } from '@inlet/storage'
import type { RecordBatch } from 'apache-arrow'
import type { ReadRange } from './decode/flat-column.ts'
import { allowance, enrol, waitWith } from './decode/reader-memory.ts'
import { RowGroupReader } from './decode/row-group.ts'
import {
  FILE,
  GROUP,
  TRAILER_BYTES,
  type TopLevelColumn,
  chunkRanges,
  decodeFooter,
  footerLength,
  topLevelColumns
} from './footer.ts'
import { type Struct, decodeLeadingStruct, encodeStruct } from './thrift.ts'

/** Holds most footers, and the whole of a small file, in one request. */
const TAIL_BYTES = 256 * 1024

export interface RangedFile {
  size: number
  read(range: ByteRange): Promise<Uint8Array>
}

export interface OpenParquet {
  /** Without its row groups. */
  footer: Struct
  /** Those that have rows. */
  groups: Struct[]
  read: ReadRange
}

/**
 * Reads the named top-level columns, in the file's own types and order. Batches get smaller as more readers are open.
 * INT96 comes as 12 raw bytes, since the decoder silently wraps times that do not fit 64 bits of nanoseconds.
 */
export async function* readParquet(file: RangedFile, names: readonly string[]): AsyncGenerator<RecordBatch> {
  yield* await openParquet(file).then((opened) => readGroups(opened, names))
}

/** As `readParquet`, for the groups that are given. */
export function readGroups(
  { footer, groups, read }: OpenParquet,
  names: readonly string[]
): AsyncGenerator<RecordBatch> {
  const columns = topLevelColumns(footer).filter((column) => names.includes(column.name))
  const absent = names.find((name) => !columns.some((column) => column.name === name))
  if (absent !== undefined) throw new Error(`it has no column ${JSON.stringify(absent)}`)
  return batchesOf(
    groupOpener(
      footer,
      groups.map((group) => encodeStruct(group)),
      columns,
      read
    )
  )
}

async function* batchesOf({ groupCount, openGroup }: ReturnType<typeof groupOpener>): AsyncGenerator<RecordBatch> {
  const leave = enrol()
  let group: RowGroupReader | undefined
  let following: RowGroupReader | undefined
  let stopWaiting: (() => void) | undefined
  const shed = () => {
    group?.shed()
    following = undefined
  }

  try {
    for (let index = 0; index < groupCount; index++) {
      group = following ?? openGroup(index)
      following = undefined
      while (group.rowsLeft > 0) {
        const allowed = allowance()
        const batch = await group.next(allowed, stopWaiting)
        if (group.rowsLeft === 0) group.shed()
        if (!following && allowed.readsAhead && index + 1 < groupCount) {
          following = openGroup(index + 1)
          // A failure is reported when the group's turn comes.
          following.start(allowed).catch(() => {})
        }
        // It waits until its next step begins: in the queue for room, too, it must not keep what it likes.
        stopWaiting = waitWith(group.heldBytes + (following?.heldBytes ?? 0), shed)
        yield batch
        // Pages that are already decoded would otherwise keep all other work waiting.
        if (group.rowsLeft > 0) await setImmediate()
      }
    }
  } finally {
    stopWaiting?.()
    shed()
    leave()
  }
}

export async function openParquet(file: RangedFile): Promise<OpenParquet> {
  const readTail = (length: number) =>
    file.read({ offset: Math.max(0, file.size - length), length: Math.min(length, file.size) })
  let tail = await readTail(TAIL_BYTES)
  if (footerLength(tail) + TRAILER_BYTES > tail.length) tail = await readTail(footerLength(tail) + TRAILER_BYTES)
  const tailStart = file.size - tail.length
  const read = async ({ offset, length }: ByteRange) =>
    offset >= tailStart ? tail.subarray(offset - tailStart, offset - tailStart + length) : file.read({ offset, length })

  const footer = decodeFooter(tail)
  const groups = footer.structs(FILE.rowGroups).filter((group) => group.number(GROUP.rowCount) !== 0)
  for (const group of groups) checkGroup(group, file.size)
  return { footer: footer.remove(FILE.rowGroups, FILE.keyValues), groups, read }
}

/** Row groups stay encoded until their turn: parsed, they are many times larger, and a reader can stay open for long. */
function groupOpener(footer: Struct, groups: Uint8Array[], columns: TopLevelColumn[], read: ReadRange) {
  const openGroup = (index: number) =>
    new RowGroupReader(footer, decodeLeadingStruct(groups[index]).struct, columns, read)
  return { groupCount: groups.length, openGroup }
}

function checkGroup(group: Struct, fileSize: number): void {
  const isInFile = ({ offset, length }: ByteRange) => length > 0 && offset + length <= fileSize
  const isSound = group.structs(GROUP.columns).every((chunk) => chunkRanges([chunk]).every(isInFile))
  if (!isSound || group.number(GROUP.rowCount) < 0) throw new Error('its footer describes rows that it cannot hold')
}
