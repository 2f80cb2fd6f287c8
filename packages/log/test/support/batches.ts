// Record batches by kafkajs's encoder, which shares no code with our decoder.
import { createRequire } from 'node:module'
import { crc32c } from '@node-rs/crc32'
import type { Payload } from '../../src/index.ts'

const require = createRequire(import.meta.url)
const { RecordBatch } = require('kafkajs/src/protocol/recordBatch/v0')
const Record = require('kafkajs/src/protocol/recordBatch/record/v0')
const MessageSet = require('kafkajs/src/protocol/messageSet')

export const BASE_TIME = 1_700_000_000_000

export interface TestRecord {
  key?: string | null
  value?: string | null
  offsetDelta?: number
  timestampDelta?: number
  headers?: object
}

/** `header` takes kafkajs's names, and `control` for a marker. */
export async function batch(firstOffset: number, records: TestRecord[], header = {}): Promise<Buffer> {
  const encoder = await RecordBatch({
    firstOffset,
    firstTimestamp: BASE_TIME,
    maxTimestamp: BASE_TIME + 5,
    partitionLeaderEpoch: 3,
    lastOffsetDelta: records.at(-1)?.offsetDelta ?? Math.max(0, records.length - 1),
    records: records.map((record, offsetDelta) => Record({ key: null, value: null, offsetDelta, ...record })),
    ...header
  })
  const bytes = Buffer.from(encoder.buffer)
  if ('control' in header) bytes[22] |= 0x20
  return reseal(bytes)
}

export function oldMessageSet(messageVersion: number): Buffer {
  return MessageSet({ messageVersion, entries: [{ key: 'k', value: 'v', timestamp: BASE_TIME }] }).buffer
}

export const bodyOf = (bytes: Buffer) => bytes.subarray(61)

/** The same header before a body in the codec of this number. */
export function withBody(bytes: Buffer, codec: number, body: Uint8Array): Buffer {
  const changed = Buffer.concat([bytes.subarray(0, 61), body])
  changed[22] |= codec
  return reseal(changed)
}

export function reseal(bytes: Buffer): Buffer {
  bytes.writeInt32BE(bytes.length - 12, 8)
  bytes.writeUInt32BE(crc32c(bytes.subarray(21)), 17)
  return bytes
}

export function payloadOf(batches: Buffer[], firstOffset = 0): Payload {
  return { format: 'kafka', bytes: new Uint8Array(Buffer.concat(batches)), firstOffset }
}
