// Parquet files carry no checksum, so only the log can show that a stored value has changed.
import { type DataType, bufferOf } from '@inlet/paimon'
import type { Data } from 'apache-arrow'

/** Mixes one row's value into a hash. */
type Mixer = (hash: number, row: number) => number

const SEED = 0x811c9dc5
const NULL = -1

/** FNV-1a, under which a change of any one byte always shows. */
const mix = (hash: number, value: number) => Math.imul(hash ^ value, 0x01000193)

/** Gives 32 bits for each row, the same for the same values wherever their columns came from. */
export function rowFingerprints(types: readonly DataType[], columns: readonly Data[]): (row: number) => number {
  const all = allOf(types, columns)
  return (row) => all(SEED, row)
}

/** The same as for a row that has just these bytes. A length of -1 means null. */
export function bytesFingerprint(bytes: Uint8Array, start: number, length: number): number {
  return length < 0 ? mix(SEED, NULL) : mixBytes(SEED, bytes, start, start + length)
}

function mixBytes(hash: number, bytes: Uint8Array, start: number, end: number): number {
  let mixed = mix(hash, end - start)
  for (let at = start; at < end; at++) mixed = mix(mixed, bytes[at])
  return mixed
}

function allOf(types: readonly DataType[], columns: readonly Data[]): Mixer {
  const mixers = types.map((type, index) => mixerOf(type, columns[index]))
  return (hash, row) => {
    let mixed = hash
    for (const mixer of mixers) mixed = mixer(mixed, row)
    return mixed
  }
}

function mixerOf(type: DataType, column: Data): Mixer {
  const mixer = valueMixer(type, column)
  if (column.nullCount === 0) return mixer
  return (hash, row) => (column.getValid(row) ? mixer(hash, row) : mix(hash, NULL))
}

function valueMixer(type: DataType, column: Data): Mixer {
  const { children, stride } = column
  const offsets = column.valueOffsets as Int32Array | undefined
  const repeated = (element: Mixer): Mixer => {
    const starts = offsets ?? []
    return (hash, row) => {
      let mixed = mix(hash, starts[row + 1] - starts[row])
      for (let at = starts[row]; at < starts[row + 1]; at++) mixed = element(mixed, at)
      return mixed
    }
  }
  if (type.kind === 'ARRAY') return repeated(mixerOf(type.element, children[0]))
  if (type.kind === 'MAP') return repeated(allOf([type.key, type.value], children[0].children))
  if (type.kind === 'ROW') {
    const types = type.fields.map((field) => field.type)
    return allOf(types, children)
  }

  const values = column.values as Uint8Array
  const bytes = bufferOf(values)
  if (type.kind === 'BOOLEAN')
    return (hash, row) => mix(hash, (bytes[(column.offset + row) >> 3] >> ((column.offset + row) & 7)) & 1)
  if (offsets) return (hash, row) => mixBytes(hash, bytes, offsets[row], offsets[row + 1])
  const width = stride * values.BYTES_PER_ELEMENT
  return (hash, row) => mixBytes(hash, bytes, row * width, (row + 1) * width)
}
