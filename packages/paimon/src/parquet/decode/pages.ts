// A column chunk is a run of pages, each a Thrift header and a body. The first may be a dictionary.
import { crc32 } from 'node:zlib'
import { snappy, zstd } from '../../native.ts'
import { bufferOf } from '../../rows/datum.ts'
import { DATA, DATA_V2, ENCODING, HEADER, PAGE_TYPE } from '../page-header.ts'
import type { Struct } from '../thrift.ts'

/** Those that we decompress ourselves. */
export const CODEC = { none: 0, snappy: 1, zstd: 6 }

/** Handing less than this to another thread costs more than decompressing it. */
const SMALL_PAGE_BYTES = 16 * 1024

export interface ColumnFormat {
  /** The bytes of one stored value. */
  width: 4 | 8 | 'bit' | 'varying'
  isOptional: boolean
  codec: number
}

/** PLAIN values. Value `i` of varying width lies from `starts[i]` to 4 bytes before `starts[i + 1]`. */
export interface Values {
  bytes: Uint8Array
  count: number
  starts?: Int32Array
}

export interface Page {
  rowCount: number
  values: Values
  /** Each row's index in `values`, or -1 for a null. Absent when that is the row's own number. */
  slots?: Int32Array
  hasNulls: boolean
}

const FALSE_AND_TRUE: Values = { bytes: Uint8Array.of(0b10), count: 2 }
const zstdDecoder = new (zstd().Decoder)()

export async function decodeDictionary(format: ColumnFormat, header: Struct, body: Uint8Array): Promise<Values> {
  checkCrc(header, body)
  const bytes = await decompress(format.codec, body, header.number(HEADER.size))
  return plainValues(format, bytes, smallInteger(header.struct(HEADER.dictionary).number(DATA.count)))
}

export function rowsInPage(header: Struct): number {
  const kind = header.number(HEADER.type) === PAGE_TYPE.data ? HEADER.data : HEADER.dataV2
  return smallInteger(header.struct(kind).number(DATA.count))
}

export async function decodePage(
  format: ColumnFormat,
  header: Struct,
  body: Uint8Array,
  dictionary: Values | undefined
): Promise<Page> {
  checkCrc(header, body)
  const rowCount = rowsInPage(header)
  const split = header.number(HEADER.type) === PAGE_TYPE.data ? splitV1 : splitV2
  const { levels, bytes, encoding } = await split(format, header, body)

  const defined = format.isOptional && !isRunOfOnes(levels, rowCount) ? decodeHybrid(levels, 1, rowCount, 2) : undefined
  let count = defined ? 0 : rowCount
  for (let row = 0; defined && row < rowCount; row++) count += defined[row]

  let values: Values
  let indexes: Int32Array | undefined
  if (encoding === ENCODING.plain || count === 0) {
    values = plainValues(format, bytes, count)
  } else if (encoding === ENCODING.rle && format.width === 'bit') {
    values = FALSE_AND_TRUE
    indexes = decodeHybrid(bytes.subarray(4), 1, count, 2)
  } else if (dictionary && (encoding === ENCODING.dictionary || encoding === ENCODING.plainDictionary)) {
    values = dictionary
    indexes = decodeHybrid(bytes.subarray(1), bytes[0], count, dictionary.count)
  } else {
    throw new Error(`a page has the encoding ${encoding}, which its column chunk does not provide for`)
  }

  if (!defined || count === rowCount) return { rowCount, values, slots: indexes, hasNulls: false }
  for (let row = 0, next = 0; row < rowCount; row++) {
    defined[row] = defined[row] === 0 ? -1 : indexes ? indexes[next++] : next++
  }
  return { rowCount, values, slots: defined, hasNulls: true }
}

async function splitV1({ codec, isOptional }: ColumnFormat, header: Struct, body: Uint8Array) {
  const data = header.struct(HEADER.data)
  if (isOptional && data.number(DATA.levelEncoding) !== ENCODING.rle) throw new Error('its levels are not in RLE')
  const all = await decompress(codec, body, header.number(HEADER.size))
  const levelsEnd = isOptional ? 4 + bufferOf(all).readUInt32LE() : 0
  return { levels: all.subarray(4, levelsEnd), bytes: all.subarray(levelsEnd), encoding: data.number(DATA.encoding) }
}

async function splitV2({ codec }: ColumnFormat, header: Struct, body: Uint8Array) {
  const data = header.struct(HEADER.dataV2)
  const levelsStart = data.number(DATA_V2.repetitionBytes)
  const levelsEnd = levelsStart + data.number(DATA_V2.levelBytes)
  const isCompressed = data.fields.get(DATA_V2.isCompressed)?.value !== false && body.length > levelsEnd
  const size = header.number(HEADER.size) - levelsEnd
  const bytes = await decompress(isCompressed ? codec : CODEC.none, body.subarray(levelsEnd), size)
  return { levels: plainView(body).subarray(levelsStart, levelsEnd), bytes, encoding: data.number(DATA_V2.encoding) }
}

/** Thrift's numbers come as doubles, and loops that are bounded by one run several times slower. */
function smallInteger(count: number): number {
  if (count < 0 || count >= 2 ** 30) throw new Error(`a page claims to hold ${count} values`)
  return count | 0
}

function checkCrc(header: Struct, body: Uint8Array): void {
  const crc = header.optionalNumber(HEADER.crc)
  if (crc !== undefined && (crc32(body) | 0) !== crc) throw new Error('a page fails its checksum')
}

async function decompress(codec: number, stored: Uint8Array, size: number): Promise<Uint8Array> {
  const input = bufferOf(stored)
  let bytes = input
  if (codec === CODEC.snappy) bytes = (await snappy().uncompress(input, { asBuffer: true })) as Buffer
  if (codec === CODEC.zstd)
    bytes = size < SMALL_PAGE_BYTES ? zstdDecoder.decodeSync(input) : await zstdDecoder.decode(input)
  if (bytes.length !== size) throw new Error(`a page has ${bytes.length} bytes where its header says ${size}`)
  return plainView(bytes)
}

/** Not a Buffer, so that the loops over it meet one class only. */
function plainView({ buffer, byteOffset, length }: Uint8Array): Uint8Array {
  return new Uint8Array(buffer, byteOffset, length)
}

function plainValues({ width }: ColumnFormat, bytes: Uint8Array, count: number): Values {
  const leastBytes = width === 'bit' ? count / 8 : count * (width === 'varying' ? 4 : width)
  if (leastBytes > bytes.length) throw cutShort()
  if (width !== 'varying') return { bytes, count }

  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  const starts = new Int32Array(count + 1)
  let at = 0
  for (let index = 0; index < count; index++) {
    if (at + 4 > bytes.length) throw cutShort()
    starts[index] = at + 4
    at += 4 + view.getUint32(at, true)
  }
  if (at > bytes.length) throw cutShort()
  starts[count] = at + 4
  return { bytes, count, starts }
}

function cutShort(): Error {
  return new Error('a page is cut short')
}

/** A run's header: its length, doubled, plus one if it is bit-packed. */
function runHeader(bytes: Uint8Array, start: number): { header: number; end: number } {
  for (let at = start, header = 0; at < bytes.length && at < start + 5; at++) {
    header |= (bytes[at] & 0x7f) << (7 * (at - start))
    if (bytes[at] < 0x80 && header >= 0) return { header, end: at + 1 }
  }
  throw cutShort()
}

function isRunOfOnes(levels: Uint8Array, count: number): boolean {
  if (count === 0) return true
  const { header, end } = runHeader(levels, 0)
  return header === 2 * count && levels[end] === 1
}

/** Parquet's mix of repeated and bit-packed runs. Every value must be below `limit`. */
function decodeHybrid(bytes: Uint8Array, bitWidth: number, count: number, limit: number): Int32Array {
  if (!(bitWidth <= 32)) throw new Error('a page has no valid bit width')
  const values = new Int32Array(count)
  for (let at = 0, filled = 0; filled < count;) {
    const { header, end } = runHeader(bytes, at)
    const isPacked = (header & 1) === 1
    const length = Math.min((header >> 1) * (isPacked ? 8 : 1), count - filled) | 0
    at = end + (Math.ceil((bitWidth * (isPacked ? length : 1)) / 8) | 0)
    if (at > bytes.length) throw cutShort()

    let highest = 0
    if (isPacked) {
      highest = unpack(bytes, end, bitWidth, values, filled, filled + length)
    } else {
      for (let byte = at - 1; byte >= end; byte--) highest = highest * 256 + bytes[byte]
      values.fill(highest, filled, filled + length)
    }
    if (highest >= limit) throw new Error('a page refers to a value that it does not have')
    filled += length
  }
  return values
}

/** Gives the highest value. The bits in hand must fit 31, so values of more than 24 bits are put together bit by bit. */
function unpack(bytes: Uint8Array, at: number, bitWidth: number, values: Int32Array, from: number, to: number): number {
  let highest = 0
  if (bitWidth > 24) {
    for (let index = from, bit = 0; index < to; index++) {
      for (let place = 0; place < bitWidth; place++, bit++) {
        values[index] |= ((bytes[at + (bit >> 3)] >> (bit & 7)) & 1) << place
      }
      highest = Math.max(highest, values[index] >>> 0)
    }
    return highest
  }
  const mask = (1 << bitWidth) - 1
  for (let index = from, bits = 0, have = 0; index < to; index++) {
    for (; have < bitWidth; have += 8) bits |= bytes[at++] << have
    const value = bits & mask
    bits >>= bitWidth
    have -= bitWidth
    values[index] = value
    highest = value > highest ? value : highest
  }
  return highest
}
