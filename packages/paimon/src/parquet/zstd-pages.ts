import { Encoder } from '@toondepauw/node-zstd'
import { bufferOf } from '../rows/datum.ts'
import { CHUNK, FILE, GROUP, MAGIC, META, PAGE, chunkRanges, decodeFooter, encodeFooter, withGroups } from './footer.ts'
import { type Struct, decodeLeadingStruct, encodeStruct } from './thrift.ts'

const ZSTD_CODEC = 6

const encoders = new Map<number, Encoder>()

/**
 * Compresses the pages of an uncompressed file with version 1 pages. Native zstd takes 40% of the time of the
 * encoder's own, which runs in WebAssembly, and it has levels.
 */
export function compressPages(file: Uint8Array, level: number): Uint8Array<ArrayBuffer> {
  const encoder = encoders.get(level) ?? new Encoder(level)
  encoders.set(level, encoder)
  const parts: Uint8Array[] = [MAGIC]
  let size = MAGIC.length

  function compressChunk(chunk: Struct): Struct {
    const [{ offset, length }] = chunkRanges([chunk])
    const meta = chunk.struct(CHUNK.meta).copy()
    const dataOffset = meta.number(META.dataPage)
    const start = size
    if (dataOffset > offset) meta.setI64(META.dictionaryPage, start)

    for (let at = offset; at < offset + length;) {
      if (at === dataOffset) meta.setI64(META.dataPage, size)
      const { struct: header, length: headerLength } = decodeLeadingStruct(file.subarray(at))
      const body = file.subarray((at += headerLength), (at += header.number(PAGE.storedSize)))
      const compressed = encoder.encodeSync(bufferOf(body))
      const newHeader = encodeStruct(header.setI32(PAGE.storedSize, compressed.length))
      parts.push(newHeader, compressed)
      size += newHeader.length + compressed.length
    }
    return chunk
      .copy()
      .remove(...CHUNK.pageIndexes)
      .setStruct(CHUNK.meta, meta.setI32(META.codec, ZSTD_CODEC).setI64(META.size, size - start))
  }

  const footer = decodeFooter(file)
  const groups = footer.structs(FILE.rowGroups).map((group) => {
    const start = size
    const chunks = group.structs(GROUP.columns).map(compressChunk)
    return group
      .copy()
      .setStructs(GROUP.columns, chunks)
      .setI64(GROUP.fileOffset, start)
      .setI64(GROUP.storedSize, size - start)
  })
  parts.push(encodeFooter(withGroups(footer, groups)))

  // Not Buffer.concat, whose small results share a pool and so cannot move to another thread.
  const joined = Buffer.allocUnsafeSlow(size + parts[parts.length - 1].length)
  parts.reduce((at, part) => at + bufferOf(part).copy(joined, at), 0)
  return joined
}
