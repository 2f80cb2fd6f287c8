import { type Datum, bufferOf, fromTwosComplement } from '../rows/datum.ts'
import { type ColumnStats, UNKNOWN, statsOf } from '../rows/stats.ts'
import { type DataType, type Field, isNested } from '../schema/types.ts'
import { CHUNK, FILE, GROUP, META, PHYSICAL, STATS, topLevelColumns } from './footer.ts'
import type { Struct } from './thrift.ts'

/** The statistics of a file that we wrote with these fields. The encoder has already gathered them per row group. */
export function footerStats(footer: Struct, fields: readonly Field[]): ColumnStats[] {
  const groups = footer.structs(FILE.rowGroups).map((group) => ({
    rowCount: group.number(GROUP.rowCount),
    chunks: group.structs(GROUP.columns)
  }))

  return topLevelColumns(footer).map(({ leaves: [leaf] }, index) => {
    const { type } = fields[index]
    if (isNested(type)) return UNKNOWN

    const bounds: Datum[] = []
    let nullCount = 0
    for (const { rowCount, chunks } of groups) {
      const meta = chunks[leaf].struct(CHUNK.meta)
      const stats = meta.optionalStruct(META.stats)
      const nulls = stats?.optionalNumber(STATS.nullCount)
      if (!stats || nulls === undefined) return UNKNOWN
      nullCount += nulls
      if (nulls === rowCount) continue
      for (const side of [STATS.min, STATS.max]) {
        const bytes = stats.optionalBytes(side)
        const bound = bytes ? plainValue(bufferOf(bytes), type, meta.number(META.type)) : null
        bounds.push(Number.isNaN(bound) ? null : bound)
      }
    }
    return { ...(bounds.includes(null) ? UNKNOWN : statsOf(bounds)), nullCount }
  })
}

function plainValue(bytes: Buffer, type: DataType, physicalType: number): Datum {
  if (type.kind === 'BOOLEAN') return bytes[0] !== 0
  if (type.kind === 'FLOAT') return bytes.readFloatLE()
  if (type.kind === 'DOUBLE') return bytes.readDoubleLE()
  if (physicalType === PHYSICAL.int64) return bytes.readBigInt64LE()
  if (physicalType === PHYSICAL.int32)
    return type.kind === 'DECIMAL' ? BigInt(bytes.readInt32LE()) : bytes.readInt32LE()
  return type.kind === 'DECIMAL' ? fromTwosComplement(bytes) : bytes
}
