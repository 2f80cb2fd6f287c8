// The names that Kafka Connect and Debezium give to logical types, in JSON schemas and as Avro's `connect.name`.
import { isObject } from './is-object.ts'
import type { LogicalType } from './values/parser.ts'

const CONNECT_DECIMAL = 'org.apache.kafka.connect.data.Decimal'
/** A struct of `scale` and `value`, the unscaled integer's bytes. */
const VARIABLE_SCALE_DECIMAL = 'io.debezium.data.VariableScaleDecimal'

/** Numbers that count days or parts of a second. */
const COUNTED_TIMES: ReadonlyMap<unknown, LogicalType> = new Map<unknown, LogicalType>([
  ['org.apache.kafka.connect.data.Date', { kind: 'date' }],
  ['org.apache.kafka.connect.data.Time', { kind: 'time', unit: 'ms' }],
  ['org.apache.kafka.connect.data.Timestamp', { kind: 'timestamp', unit: 'ms' }],
  ['io.debezium.time.Date', { kind: 'date' }],
  ['io.debezium.time.Time', { kind: 'time', unit: 'ms' }],
  ['io.debezium.time.MicroTime', { kind: 'time', unit: 'us' }],
  ['io.debezium.time.NanoTime', { kind: 'time', unit: 'ns' }],
  ['io.debezium.time.Timestamp', { kind: 'timestamp', unit: 'ms' }],
  ['io.debezium.time.MicroTimestamp', { kind: 'timestamp', unit: 'us' }],
  ['io.debezium.time.NanoTimestamp', { kind: 'timestamp', unit: 'ns' }]
])

/** Strings in ISO 8601, and the kind of column that suits each. They need no help to be parsed. */
export const SPELLED_TIMES: ReadonlyMap<unknown, 'DATE' | 'TIME' | 'TIMESTAMP' | 'TIMESTAMP_LTZ'> = new Map([
  ['io.debezium.time.ZonedTimestamp', 'TIMESTAMP_LTZ'],
  ['io.debezium.time.ZonedTime', 'TIME'],
  ['io.debezium.time.IsoDate', 'DATE'],
  ['io.debezium.time.IsoTime', 'TIME'],
  ['io.debezium.time.IsoTimestamp', 'TIMESTAMP']
] as const)

/** What a schema's `name` and `parameters` say that its values mean. */
export function connectLogicalType(name: unknown, parameters: unknown): LogicalType | undefined {
  if (name === VARIABLE_SCALE_DECIMAL) return { kind: 'decimal', scale: undefined }
  if (name !== CONNECT_DECIMAL) return COUNTED_TIMES.get(name)
  const scale = isObject(parameters) ? parameters.scale : undefined
  const isValid = (typeof scale === 'string' || typeof scale === 'number') && /^-?\d{1,9}$/.test(String(scale))
  return { kind: 'decimal', scale: isValid ? Number(scale) : undefined }
}
