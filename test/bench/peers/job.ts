import type { Project } from '../../support/project.ts'
import type { Workload } from './workloads.ts'

/** A backlog, ready for a pipeline to turn into a table. */
export interface Job {
  workload: Workload
  records: number
  brokers: string[]
  topic: string
  /** The topic's records as JSON Lines, unless they are blobs. */
  file: string
  project: Project
  /** A folder for a peer's own files, emptied before each run. */
  scratch: string
  /** What check.py must find. */
  expected: { rows: number; sum: string }
}

export interface Pipeline {
  label: string
  fetch?(): Promise<void>
  /** Why it sits a workload out, if it does. */
  cannot?(workload: Workload): string | undefined
  /** It writes one Parquet file of every record, `output.parquet` in the scratch folder, and no table. */
  onlyConverts?: boolean
  command(job: Job): string[]
}
