// Reads a record's fields in order. The commonest pairs of types are stored here, for the reason that one-pass.ts gives,
// and any other value is left to its field's step.
import type { BytesBuilder, FixedBuilder } from '../columns/atomic-builders.ts'
import type { Builder } from '../columns/builder.ts'
import { type Blame, asRejection } from '../rejection.ts'
import type { Step } from './cursor.ts'
import { type AvroType, withoutNull } from './schema.ts'

const OTHER = 0
const DOUBLE = 1
const BOOLEAN = 2
/** These start with a varint. */
const TEXT = 3
const INTEGER = 4
const LONG = 5
const TIMESTAMP = 6

const LONGEST_TEXT = 256
/** Of the times up to the year 9999. */
const LAST_HIGH_WORD = { ms: 58_998, us: 58_998_000 }
const UNIT_PRECISIONS = { ms: 3, us: 6 }

export interface FieldStep {
  step: Step
  blame?: Blame
  /** Set when the step does nothing but fill this builder from a value of this type. */
  direct?: { writer: AvroType; builder: Builder }
}

interface Field {
  form: number
  /** The byte that picks the union's branch that is not null, or -1. */
  branch: number
  /** The most bytes of a text, or the greatest high word of a time. */
  most: number
  builder: Builder | undefined
  step: Step
}

export function inTurn(steps: FieldStep[]): Step {
  const fields = steps.map(fieldOf)
  return (cursor) => {
    const { bytes, view, capacity } = cursor.input
    const limit = cursor.limit | 0
    let start = cursor.at | 0
    let index = 0
    try {
      for (; index < fields.length; index++) {
        const field = fields[index]
        const { form, branch } = field
        let at = branch < 0 ? start : start + 1
        if (form !== OTHER && at < limit && (branch < 0 || bytes[start] === branch)) {
          if (form === DOUBLE && at + 8 <= limit) {
            ;(field.builder as FixedBuilder).appendFloat(view.getFloat64(at, true))
            start = at + 8
            continue
          }
          if (form === BOOLEAN && bytes[at] <= 1) {
            ;(field.builder as FixedBuilder).appendInteger(bytes[at])
            start = at + 1
            continue
          }

          // Up to eight bytes, as two halves of 28 bits.
          let byte = 0x80
          let lower = 0
          let upper = 0
          for (let shift = 0; byte >= 0x80 && shift < 56 && at < limit; shift += 7) {
            byte = bytes[at++]
            if (shift < 28) lower |= (byte & 0x7f) << shift
            else upper |= (byte & 0x7f) << (shift - 28)
          }
          const sign = 0 - (lower & 1)
          const low = ((lower >> 1) | (upper << 27)) ^ sign
          const high = (upper >> 5) ^ sign
          const taken = byte < 0x80 ? form : OTHER
          if (taken === TEXT) {
            if (upper === 0 && low >= 0 && low <= field.most && at + low <= limit && at + low + 3 <= capacity) {
              const builder = field.builder as BytesBuilder
              const { used } = builder
              builder.values.reserve(used + low + 3)
              const text = builder.values.view
              let bits = 0
              for (let done = 0; done < low; done += 4) {
                const word = view.getInt32(at + done, true)
                text.setInt32(used + done, word, true)
                bits |= low - done < 4 ? word << (8 * (4 - low + done)) : word
              }
              if ((bits & 0x80808080) === 0) {
                builder.endValue(used + low)
                start = at + low
                continue
              }
            }
          } else if (taken === LONG || (taken === TIMESTAMP && high >= 0 && high <= field.most)) {
            ;(field.builder as FixedBuilder).appendWords(low, high)
            start = at
            continue
          } else if (taken === INTEGER && upper === 0) {
            ;(field.builder as FixedBuilder).appendInteger(low)
            start = at
            continue
          }
        }
        cursor.at = start
        field.step(cursor)
        start = cursor.at | 0
      }
    } catch (error) {
      throw steps[index].blame?.(asRejection(error)) ?? error
    }
    cursor.at = start
  }
}

function fieldOf({ step, direct }: FieldStep): Field {
  const field = { form: OTHER, branch: -1, most: 0, builder: direct?.builder, step }
  if (!direct) return field
  const { type } = direct.builder
  const writer = withoutNull(direct.writer)
  if (direct.writer.kind === 'union') {
    if (direct.writer.branches.length > 2) return field
    field.branch = 2 * direct.writer.branches.indexOf(writer)
  }
  const { kind, logical } = writer
  const unit = logical?.kind === 'timestamp' && (logical.unit === 'ms' || logical.unit === 'us') && logical.unit

  if (kind === 'double' && type.kind === 'DOUBLE') field.form = DOUBLE
  else if (kind === 'boolean' && type.kind === 'BOOLEAN') field.form = BOOLEAN
  else if (kind === 'long' && type.kind === 'BIGINT') field.form = LONG
  else if (kind === 'int' && (type.kind === 'INT' || type.kind === 'BIGINT')) field.form = INTEGER
  else if (kind === 'string' && type.kind === 'VARCHAR') {
    field.form = TEXT
    field.most = Math.min(type.length, LONGEST_TEXT)
  } else if (kind === 'long' && unit && (type.kind === 'TIMESTAMP' || type.kind === 'TIMESTAMP_LTZ')) {
    field.form = type.precision === UNIT_PRECISIONS[unit] ? TIMESTAMP : OTHER
    field.most = LAST_HIGH_WORD[unit]
  }
  return field
}
