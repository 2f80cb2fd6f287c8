// What the server tells the page. Times are epoch milliseconds by the server's clock. Null is unknown, or none.

export type Health =
  'fresh' | 'behind' | 'stale' | 'retrying' | 'stopped' | 'unreachable' | 'no-source' | 'paused' | 'new' | 'loading'

export type Point = [time: number, value: number]

export interface Summary {
  name: string
  source: string | null
  health: Health
  /** Why it is not fresh. */
  reason: string | null
  /** The command that mends it. */
  command: string | null
  checkedAt: number | null
  lag: number | null
  /** Of the last commit that tiered records. */
  committedAt: number | null
  freshnessMs: number
  watermark: number | null
  rows: number | null
  storedChanges: number | null
  badRecords: number | null
  buckets: Bucket[]
  /** Records a second. Each point's value holds from the point before it. */
  throughput: Point[]
  /** How far the watermark trailed each commit, in milliseconds. */
  watermarkLag: Point[]
  /** Records still to be tiered, since this server has been looking. */
  recordLag: Point[]
}

export interface Bucket {
  bucket: number
  offset: number
  end: number | null
  lag: number | null
  eventTime: number | null
  /** `passed` is one that the watermark has left behind, since it was idle. */
  role: 'holds' | 'passed' | null
}

export interface Overview {
  now: number
  needsToken: boolean
  tables: Summary[]
  /** The warehouse's tables that this config does not tier. */
  others: string[]
  listingError: string | null
}

export interface Commit {
  id: number
  kind: string
  time: number
  /** Paimon's count of added records, less the removed ones. */
  delta: number | null
  watermark: number | null
  /** Null for another writer's snapshot. */
  progress: { epoch: number; offsets: number[] } | null
  /** How far it moved the offsets. Null where the snapshot before it is gone, or of another epoch. */
  records: number | null
  isReset: boolean
}

export interface Layout {
  columns: { name: string; type: string; roles: string[] }[]
  options: [key: string, value: string][]
}

export interface FileSizes {
  /** Ascending. The last has no bound. */
  bins: { below: number | null; data: number; blobs: number }[]
  data: { files: number; bytes: number }
  blobs: { files: number; bytes: number }
}

export type Outcome<T> = { value: T } | { error: string }

export interface Detail {
  now: number
  needsToken: boolean
  /** Null for a table that this config does not tier. */
  summary: Summary | null
  /** Each of these is null until it has first been read. */
  stored: Outcome<{ layout: Layout; commits: Commit[] }> | null
  files: Outcome<FileSizes> | null
}

export interface BlobCell {
  /** Signed, and relative to the page. */
  link: string
  /** Set only for images, audio and video that a browser cannot run. */
  type: string | null
  size: number | null
}

export type Cell = string | BlobCell | null

export interface Sample {
  columns: { name: string; type: string }[]
  /** Newest first. */
  rows: { id: string; cells: Cell[] }[]
  /** Why the rows may not be the newest. */
  warning: string | null
}

export interface Tail {
  sample: Outcome<Sample> | null
}
