// A Kafka record batch (message format 2), big-endian:
//
//    0 baseOffset i64     8 length i32          12 leaderEpoch i32     16 magic i8          17 crc u32
//   21 attributes i16    23 lastOffsetDelta i32 27 baseTimestamp i64   35 maxTimestamp i64  43 producerId i64
//   51 producerEpoch i16 53 baseSequence i32    57 recordCount i32     61 records
//
// `length` counts the bytes after itself. The CRC-32C covers everything from `attributes` on.
import { LogError } from '../errors.ts'

const LENGTH_AT = 8
export const LEADER_EPOCH_AT = 12
export const MAGIC_AT = 16
export const CRC_AT = 17
export const ATTRIBUTES_AT = 21
export const LAST_OFFSET_DELTA_AT = 23
export const BASE_TIMESTAMP_AT = 27
export const MAX_TIMESTAMP_AT = 35
export const PRODUCER_ID_AT = 43
export const RECORD_COUNT_AT = 57
export const HEADER_BYTES = 61

export const CODEC_MASK = 0x07
export const LOG_APPEND_TIME = 0x08
export const TRANSACTIONAL = 0x10
export const CONTROL = 0x20

/** Exact up to 2^53. */
export function readInt64(bytes: Buffer, at: number): number {
  return bytes.readInt32BE(at) * 2 ** 32 + bytes.readUInt32BE(at + 4)
}

/** The bytes that the batch at `at` claims, its header included. */
export function batchSize(bytes: Buffer, at: number): number {
  return LEADER_EPOCH_AT + bytes.readInt32BE(at + LENGTH_AT)
}

/** Compaction keeps this, even when it removes the batch's last records. */
export function offsetAfterBatch(bytes: Buffer, at: number): number {
  return readInt64(bytes, at) + bytes.readInt32BE(at + LAST_OFFSET_DELTA_AT) + 1
}

export function nameBatch(bytes: Buffer, at: number): string {
  return `the record batch at offsets ${readInt64(bytes, at)} to ${offsetAfterBatch(bytes, at) - 1}`
}

export function batchTooLarge(bytes: Buffer, at: number, bucket: number, maxBatchBytes: number): LogError {
  const message = `${nameBatch(bytes, at)} holds more than the ${maxBatchBytes} bytes that source.max-batch-size allows`
  return new LogError('TOO_LARGE', message, { resumeAt: { bucket, offset: offsetAfterBatch(bytes, at) } })
}
