import type { ByteRange } from '@inlet/storage'
import { FILE, GROUP, MAGIC, chunkRanges, decodeFooter, relocateGroup, withGroups } from './footer.ts'
import { type Struct, decodeLeadingStruct, encodeStruct } from './thrift.ts'

/**
 * Lays row groups of files that share a schema end to end in a new file, after its magic. So a file's groups can be
 * encoded on different threads, each in bounded memory.
 */
export class GroupLayout {
  /** Of the new file so far. */
  size = MAGIC.length
  readonly #groups: Uint8Array[] = []

  /** Gives the ranges of the group's own file that come next in the new one. */
  add(group: Struct): ByteRange[] {
    const chunks = group.structs(GROUP.columns)
    // Encoded, since the parsed form is larger, and its statistics would pin the whole file that they came from.
    this.#groups.push(encodeStruct(relocateGroup(group, chunks, this.size)))
    const ranges = chunkRanges(chunks)
    for (const { length } of ranges) this.size += length
    return ranges
  }

  /** Gives the parts of a whole file that come next in the new one. */
  addFile(file: Uint8Array): Uint8Array[] {
    const ranges = decodeFooter(file)
      .structs(FILE.rowGroups)
      .flatMap((group) => this.add(group))
    return ranges.map(({ offset, length }) => file.subarray(offset, offset + length))
  }

  footerLike(footer: Struct): Struct {
    return withGroups(
      footer,
      this.#groups.map((group) => decodeLeadingStruct(group).struct)
    )
  }
}
