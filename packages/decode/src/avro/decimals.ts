import { mismatch } from '../rejection.ts'
import { MAX_UNSCALED_BYTES, spellUnscaled } from '../values/unscaled-decimal.ts'
import type { Cursor } from './cursor.ts'
import type { AvroType } from './schema.ts'

/** Bytes or a fixed with a decimal's annotation, or Debezium's record of a scale and such bytes. */
export function isDecimal(type: AvroType): boolean {
  if (type.logical?.kind !== 'decimal') return false
  if (type.kind !== 'record') return type.kind === 'bytes' || type.kind === 'fixed'
  const [scale, value] = type.fields
  return type.fields.length === 2 && scale.type.kind === 'int' && value.type.kind === 'bytes'
}

/** Reads such a value into `cursor.text`, and returns the text's length. */
export function spellDecimal(cursor: Cursor, type: AvroType): number {
  const declared = type.logical?.kind === 'decimal' ? type.logical.scale : undefined
  const scale = type.kind === 'record' ? cursor.int() : declared
  if (scale === undefined) throw mismatch("a decimal with a scale in the record's schema", 'one without')
  const start = cursor.content(type)
  const size = cursor.at - start
  if (size === 0 || size > MAX_UNSCALED_BYTES) {
    throw mismatch(`a decimal of 1 to ${MAX_UNSCALED_BYTES} bytes`, `${size} bytes`)
  }
  cursor.text.write(0, cursor.input, start, cursor.at)
  return spellUnscaled(cursor.text, size, scale)
}
