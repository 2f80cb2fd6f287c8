// Reads one snapshot's plan on a table with a primary key. How many rows a merge gives is not known beforehand, so each
// part of the plan has as many numbers as it stores rows, and the rows that it gives take the first of them.
import { type Field, type Split, formatTableName } from '@inlet/paimon'
import { KIND_FIELD, placeKey, readKeyed, sliceRows, storedRows, takeRows } from '@inlet/paimon/query'
import type { RecordBatch } from 'apache-arrow'
import { invalidCursor } from '../cursor.ts'
import { ReadError } from '../errors.ts'
import { isSmall } from './lake.ts'
import { chooseRows, pruneSplit, restate } from './selection.ts'
import { FILES_AHEAD, type SnapshotRead, untilAborted } from './snapshot-steps.ts'
import type { Step } from './step.ts'

/** The untiered changes of each bucket, by `placeKey`, in key order. */
export type FreshRows = ReadonlyMap<string, RecordBatch[]>

interface Part {
  /** Several only with `fresh`, when they are all of one bucket's. */
  splits: Split[]
  fresh?: RecordBatch[]
}

/** The fields that `inKeyOrder` reads. */
export function keyedFields({ fieldsWith, rules, within }: SnapshotRead): Field[] {
  const fields = fieldsWith(rules.flatMap(({ columns }) => columns))
  return within.scope === 'changes' ? [...fields, KIND_FIELD] : fields
}

export async function* inKeyOrder(read: SnapshotRead, fresh: FreshRows = new Map()): AsyncGenerator<Step> {
  const { rules, position, within } = read
  const floats = testedFloats(read)
  const at = (row: number) => ({ ...position, within: { ...within, row, floats } })

  for await (const { batches, start } of partsToRead(read, fresh)) {
    let reached = start
    for await (const whole of batches) {
      const chosen = chooseRows(rules, whole)
      const first = Math.max(reached, within.row)
      const behind = first - reached
      reached += chosen?.length ?? whole.numRows
      if (reached <= first) continue

      const rows = chosen ? takeRows(whole, chosen.subarray(behind)) : behind > 0 ? sliceRows(whole, behind) : whole
      yield {
        position: at(reached),
        rows: { batch: restate(rules, rows), positionAfter: (count) => at(first + count) }
      }
    }
  }
}

/** Only rows that pass are counted, and a filter takes its numbers as FLOATs only for as long as its column is one. */
function testedFloats({ table, rules, within }: SnapshotRead): number | undefined {
  const tested = within.scope === 'all' ? rules.flatMap(({ columns }) => columns) : []
  const { length } = table.schema.fields.filter(({ name, type }) => type.kind === 'FLOAT' && tested.includes(name))
  if (within.row === 0 || length === (within.floats ?? 0)) return length || undefined
  const fault = 'that the filter tests has become a DOUBLE since this read began, so other rows may pass'
  throw new ReadError('TABLE_CHANGED', `a FLOAT of ${formatTableName(table.name)} ${fault}. Start a new read`)
}

async function* partsToRead(read: SnapshotRead, fresh: FreshRows) {
  const fields = keyedFields(read)
  const ahead: { batches: AsyncIterable<RecordBatch>; start: number }[] = []
  let end = 0
  for (const part of partsOf(read.splits, fresh)) {
    const start = end
    for (const split of part.splits) end += storedRows(split)
    for (const batch of part.fresh ?? []) end += batch.numRows
    const batches = end > read.within.row && (await open(read, part, fields))
    if (batches && ahead.push({ batches, start }) > FILES_AHEAD) yield* ahead.splice(0, 1)
  }
  if (read.within.row > end) throw invalidCursor('lies beyond the rows of its snapshot')
  yield* ahead
}

/** Buckets that only the log has come last. A cursor counts rows in this order. */
function partsOf(splits: readonly Split[], fresh: FreshRows): Part[] {
  const joined = new Map(
    [...fresh.keys()].sort().map((place) => [place, { splits: [] as Split[], fresh: fresh.get(place) }])
  )
  const parts = new Set<Part>()
  for (const split of splits) {
    const part = joined.get(placeKey(split.main))
    part?.splits.push(split)
    parts.add(part ?? { splits: [split] })
  }
  return [...new Set([...parts, ...joined.values()])]
}

/** Undefined for a part that can give no row. */
async function open({ lake, table, rules, signal }: SnapshotRead, { splits, fresh }: Part, fields: readonly Field[]) {
  const kept: Split[] = []
  for (const whole of splits) {
    const { split } = await pruneSplit(rules, whole, { isAlone: !fresh })
    if (split) kept.push(split)
  }
  if (!fresh && kept.length === 0) return undefined
  if (!fresh && isSmall(kept)) {
    lake.fetchAhead(table, kept[0], fields)
    return untilAborted(lake.read(table, kept[0], fields), signal)
  }
  const files = kept.flatMap((split) => split.files)
  const vectors = new Map(kept.flatMap((split) => [...(split.vectors ?? [])]))
  const batches = untilAborted(
    readKeyed(table, { files, vectors, merge: kept.at(0)?.merge }, fields, { fresh, signal }),
    signal
  )
  return isSmall(kept) ? batches : lake.files.hold(signal, batches)
}
