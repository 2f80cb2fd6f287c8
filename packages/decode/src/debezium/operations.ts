import { Rejection, quote } from '../rejection.ts'
import type { Change } from '../value-format.ts'

/** What an event's `op` asks for. */
export function changeOf(op: string): Change {
  switch (op) {
    case 'r':
    case 'c':
      return 'insert'
    case 'u':
      return 'update'
    case 'd':
      return 'delete'
    // A message that an application wrote to the database's log.
    case 'm':
      return 'nothing'
    case 't':
      throw new Rejection(
        'The source table was truncated, which cannot be applied: this table keeps its earlier rows. ' +
          "Tier into a new table, or add t to the connector's skipped.operations to keep them"
      )
    default:
      throw new Rejection(`Expected Debezium's op to be r, c, u or d, got ${quote(op)}`)
  }
}

export function notAnEvent(plainFormat: 'json' | 'avro'): Rejection {
  return new Rejection(
    `Expected a Debezium change event, with an op. If the connector flattens its events, use format ${plainFormat}`
  )
}

export function noNewRow(): Rejection {
  return new Rejection('Expected the new row in after, as Debezium sends for an insert or update, got none')
}
