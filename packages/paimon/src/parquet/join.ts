import { FILE, GROUP, MAGIC, chunkRanges, decodeFooter, encodeFooter, relocateGroup, withGroups } from './footer.ts'
import type { Struct } from './thrift.ts'

/**
 * Makes one file of the row groups of several that share a schema, copying nothing. So a file's groups can be
 * encoded on different threads, each in bounded memory.
 */
export function joinParquet(files: readonly Uint8Array[]): { parts: Uint8Array[]; footer: Struct } {
  const footers = files.map(decodeFooter)
  const parts: Uint8Array[] = [MAGIC]
  const groups: Struct[] = []
  let size = MAGIC.length

  footers.forEach((source, index) => {
    for (const group of source.structs(FILE.rowGroups)) {
      const chunks = group.structs(GROUP.columns)
      groups.push(relocateGroup(group, chunks, size))
      for (const { offset, length } of chunkRanges(chunks)) {
        parts.push(files[index].subarray(offset, offset + length))
        size += length
      }
    }
  })

  const footer = withGroups(footers[0], groups)
  return { parts: [...parts, encodeFooter(footer)], footer }
}
