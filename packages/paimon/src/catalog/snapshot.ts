import { parse, stringify } from 'lossless-json'
import { z } from 'zod'

const SNAPSHOT_VERSION = 3
/** What Flink commits before its first watermark. */
const NO_WATERMARK = -(2n ** 63n)

const optional = <T>(type: z.ZodType<T>) => type.nullish().transform((value) => value ?? undefined)
const count = z.bigint().transform(Number)

const snapshotJson = z.object({
  uuid: optional(z.string()),
  id: count,
  schemaId: count,
  baseManifestList: z.string(),
  baseManifestListSize: optional(count),
  deltaManifestList: z.string(),
  deltaManifestListSize: optional(count),
  changelogManifestList: optional(z.string()),
  changelogManifestListSize: optional(count),
  indexManifest: optional(z.string()),
  commitUser: z.string(),
  commitIdentifier: z.bigint(),
  commitKind: z.enum(['APPEND', 'COMPACT', 'OVERWRITE', 'ANALYZE']),
  timeMillis: count,
  totalRecordCount: optional(count),
  deltaRecordCount: optional(count),
  changelogRecordCount: optional(count),
  watermark: optional(z.bigint().transform((value) => (value === NO_WATERMARK ? undefined : value))),
  statistics: optional(z.string()),
  properties: optional(z.record(z.string(), z.string())),
  nextRowId: optional(count)
})

export interface Snapshot {
  uuid?: string
  id: number
  schemaId: number
  baseManifestList: string
  baseManifestListSize?: number
  deltaManifestList: string
  deltaManifestListSize?: number
  changelogManifestList?: string
  changelogManifestListSize?: number
  indexManifest?: string
  commitUser: string
  commitIdentifier: bigint
  commitKind: 'APPEND' | 'COMPACT' | 'OVERWRITE' | 'ANALYZE'
  timeMillis: number
  totalRecordCount?: number
  deltaRecordCount?: number
  changelogRecordCount?: number
  /** Epoch milliseconds. Flink ends a bounded job with the greatest long, which a double cannot hold. */
  watermark?: bigint
  statistics?: string
  properties?: Record<string, string>
  nextRowId?: number
}

export function parseSnapshot(text: string): Snapshot {
  const json = parse(text, undefined, (digits) => (/^-?\d+$/.test(digits) ? BigInt(digits) : Number(digits)))
  const result = snapshotJson.safeParse(json)
  if (!result.success) throw new Error(z.prettifyError(result.error))
  return result.data
}

export function stringifySnapshot(snapshot: Snapshot): string {
  return `${stringify({ version: SNAPSHOT_VERSION, ...snapshot }, undefined, 2)}\n`
}
