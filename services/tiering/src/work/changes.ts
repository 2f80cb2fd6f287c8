// A keyed table's packed runs start with two more columns: each row's sequence origin, and its kind. A thread knows
// only the records of its own task, so the origins that it packs are raised once those before them are known.
import type { Records } from '@inlet/log/records'
import { arrowField, changeFields, makeColumn } from '@inlet/paimon/encode'
import { sequenceOrigins } from '@inlet/progress/sequences'
import type { Data } from 'apache-arrow'
import { RUN_HEADER_BYTES } from './pack.ts'
import type { RecordsTask } from './tasks.ts'

/** After the header and the column's flag for nulls. */
const ORIGINS_AT = RUN_HEADER_BYTES + 4

export function changeColumns(
  { plan, horizon }: RecordsTask,
  records: Records,
  recordIndexes: Int32Array,
  kinds: Int8Array
): { columns: Data[]; lastOrigin: bigint | undefined } {
  const base = plan.sequenceBase
  const origins = sequenceOrigins({ base, origin: base }, records, recordIndexes, horizon)
  const fields = changeFields(plan.schema)
  const columns = [origins, kinds].map((data, index) =>
    makeColumn(arrowField(fields[index]).type, { length: recordIndexes.length, data })
  )
  return { columns, lastOrigin: origins.at(-1) }
}

/** Origins never fall within a run, so those below the floor come first. */
export function raiseOrigins(run: Uint8Array, floor: bigint): void {
  const words = new Int32Array(run.buffer, run.byteOffset, run.length / 4)
  const [low, high] = new Int32Array(BigInt64Array.of(floor).buffer)
  const end = ORIGINS_AT / 4 + 2 * words[1]
  for (let at = ORIGINS_AT / 4; at < end; at += 2) {
    if (words[at + 1] > high || (words[at + 1] === high && words[at] >>> 0 >= low >>> 0)) return
    words[at] = low
    words[at + 1] = high
  }
}
