import assert from 'node:assert/strict'
import { decoderOf, recordsOf, rowsOf } from './support.ts'

const KINDS = ['+I', '-U', '+U', '-D']

export const keyedBy = (primaryKey: string[], sequenceFields: string[] = []) => ({
  keys: { primaryKey, sequenceFields }
})

/** Each record's outcome: its rows, each led by its kind if the table has kinds, or the bad record. */
export function outcomesOf(decoder, inputs) {
  const decoded = decoder.decode(recordsOf(inputs))
  const outcomes = inputs.map((_, index) => decoded.bad.find((bad) => bad.index === index) ?? [])
  rowsOf(decoded).forEach((row, index) => {
    outcomes[decoded.recordIndexes[index]].push(decoded.kinds ? [KINDS[decoded.kinds[index]], ...row] : row)
  })
  assert.equal(decoded.skipped, outcomes.filter((outcome) => outcome.length === 0).length)
  return outcomes
}

/** A table to try records on. `schemas` are Avro schemas by id, which it learns only when it asks for them. */
export function changeTable(columns, options, schemas = {}) {
  const decoder = decoderOf(columns, options)
  const outcome = (input) => {
    for (const id of decoder.missingSchemas(recordsOf([input]))) {
      const schema = JSON.stringify(schemas[id])
      decoder.learn(id, schema ? { kind: 'found', schema, references: [] } : { kind: 'denied', reason: 'no such id' })
    }
    return outcomesOf(decoder, [input])[0]
  }
  return {
    outcome,
    gives: (input, ...rows) => assert.deepEqual(outcome(input), rows),
    refuses: (input, reason) => assert.match(outcome(input).reason ?? 'It was not a bad record', reason)
  }
}

/** Confluent's frame, then bytes, text, and bigints as Avro's longs. For what no encoder would write. */
export function framed(id: number, ...parts): Buffer {
  const frame = Buffer.alloc(5)
  frame.writeUInt32BE(id, 1)
  return Buffer.concat([frame, ...parts.map((part) => Buffer.from(typeof part === 'bigint' ? varint(part) : part))])
}

function varint(value: bigint): number[] {
  const bytes: number[] = []
  let rest = (value << 1n) ^ (value >> 63n)
  for (; rest >= 0x80n; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80)
  return [...bytes, Number(rest)]
}

export const record = (name: string, fields: object, more = {}) => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([field, type]) => ({ name: field, type })),
  ...more
})
