import type { Field } from '@inlet/paimon'
import type { RecordBatch } from 'apache-arrow'
import { invalidOption } from './errors.ts'

export const CURSOR_COLUMN = '_cursor'

/** A system table has no cursors. */
export type ReadEvent =
  | { kind: 'rows'; batch: RecordBatch; cursorAfter(count: number): string | undefined }
  /** All rows through this snapshot have been given. */
  | { kind: 'watermark'; snapshot: number; watermark: bigint | undefined; cursor: string }
  /** The table's schema has changed, and the batches from here on have these fields. */
  | { kind: 'columns'; fields: Field[]; cursor: string }
  /** Comes last, and only when the read is complete. */
  | { kind: 'end'; cursor: string | undefined }

export interface Read {
  /** A BLOB among them holds descriptors. */
  fields: Field[]
  /** Before the first row. */
  cursor: string | undefined
  /** Holds nothing until it is first asked. Its batches are never empty, and must not be changed. */
  events: AsyncGenerator<ReadEvent>
}

/** The fields that `columns` names, in its order. */
export function chooseFields(known: readonly Field[], list: string): Field[] {
  // A name may itself hold a comma or end in a space, if it is the only one asked for.
  const names = known.some(({ name }) => name === list) ? [list] : list.split(',').map((name) => name.trim())
  return names.map((name, index) => {
    const field = known.find((candidate) => candidate.name === name)
    if (!field) {
      const all = known.map((each) => each.name).join(', ')
      throw invalidOption(`there is no column ${JSON.stringify(name)}. The columns are ${all}`)
    }
    if (names.indexOf(name) !== index) throw invalidOption(`columns names ${JSON.stringify(name)} twice`)
    return field
  })
}
