// Paimon's own readers and writers, behind one interface. Guard a suite with `needs('python')` or `needs('java-paimon')`.
import { readFileSync } from 'node:fs'
import { delimiter } from 'node:path'
import { fileURLToPath } from 'node:url'
import { cacheEntry } from '../stack/cache.ts'
import { run } from '../stack/processes.ts'
import { fetchTool, lightJvm, paimonClassPath, type PaimonVersion, pythonPath } from '../stack/toolchain.ts'
import { JudgeProcess } from './judge-process.ts'
import { schemaFields } from './schema-fields.ts'

/**
 * One lossless form for all judges, in both directions.
 *
 * | Type                         | Form |
 * | ---------------------------- | ---- |
 * | BIGINT, DECIMAL              | String; a decimal has its full scale |
 * | TINYINT, SMALLINT, INT       | Number |
 * | FLOAT (widened), DOUBLE      | Number, or `NaN`, `Infinity` or `-Infinity` as a string |
 * | BINARY, VARBINARY, BYTES     | Base64 |
 * | BLOB                         | Base64 of the payload; a writer also takes that of a serialized descriptor |
 * | DATE, TIME                   | `YYYY-MM-DD`, `HH:MM:SS.mmm` |
 * | TIMESTAMP(p)                 | ISO with p fraction digits, and `Z` only with a local time zone. A stored value that is finer than p shows all nine |
 * | ARRAY, MAP, ROW              | Array, array of `[key, value]`, object |
 */
export type Value = null | boolean | number | string | Value[] | Row
export type Row = { [column: string]: Value }

export interface Condition {
  column: string
  op: '=' | '<' | '<=' | '>' | '>=' | 'in' | 'is-null' | 'is-not-null'
  /** An array for `in`; absent for the null tests. */
  value?: Value
}

export interface TableAddress {
  /** An absolute path or, for pypaimon only, `s3://bucket/prefix`. */
  warehouse: string
  /** `db.table` */
  table: string
  /** What `startS3` gives will do. */
  s3?: { endpoint: string; region: string; accessKey: string; secretKey: string }
}

export interface ReadRequest extends TableAddress {
  /** All must hold. They prune the scan and filter the rows. */
  filter?: Condition[]
}

export interface ReadResult {
  /** In the order read. */
  rows: Row[]
  /** The data files that the plan kept, relative to the table's directory. */
  files: string[]
}

export interface WriteRequest extends TableAddress {
  /** Name to Paimon type string. With the keys and `options`, only used when the table is absent. */
  columns: Record<string, string>
  partitionKeys?: string[]
  primaryKeys?: string[]
  options?: Record<string, string>
  /**
   * The rows of each commit. A column left out is null. For Java, a row may have a `_row_kind` (`+I`, `-U`, `+U` or
   * `-D`), and with dynamic buckets must have a `_bucket`. pypaimon takes kinds only from the option `rowkind.field`.
   */
  commits: Row[][]
}

export interface Alteration {
  op: 'add' | 'retype' | 'rename' | 'drop' | 'set-option'
  name: string
  /** A flat type, a name or an option's value. */
  to?: string
}

export interface SnapshotSummary {
  id: number
  commitUser: string
  /** Epoch milliseconds, as a BIGINT. */
  watermark: string | null
  properties: Record<string, string>
}

export class Judge {
  readonly name: string
  protected readonly process: JudgeProcess

  constructor(name: string, command: () => Promise<string[]>) {
    this.name = name
    this.process = new JudgeProcess(name, command)
  }

  read({ filter = [], ...address }: ReadRequest): Promise<ReadResult> {
    return this.process.ask({ action: 'read', ...address, filter })
  }

  /** Creates the table when it is absent, then commits each list of rows. */
  async write({ columns, partitionKeys = [], primaryKeys = [], options = {}, ...rest }: WriteRequest): Promise<void> {
    const fields = schemaFields(columns)
    await this.process.ask({ action: 'write', ...rest, fields, partitionKeys, primaryKeys, options })
  }

  /** Ends the child process. A later call starts a new one. */
  close(): Promise<void> {
    return this.process.close()
  }
}

export class JavaJudge extends Judge {
  /** As `read`, with `_ROW_ID`. */
  readWithRowIds(address: TableAddress): Promise<ReadResult> {
    return this.process.ask({ action: 'read', ...address, filter: [], rowIds: true })
  }

  /** Replaces the columns that `rows` name, for all the rows of the data file that starts at `firstRowId`. */
  async replaceColumns(request: TableAddress & { firstRowId: number; rows: Row[] }): Promise<void> {
    await this.process.ask({ action: 'replace', ...request })
  }

  /** Compacts every bucket, also of a `write-only` table: into the top level, or as far as Paimon sees a need. */
  async compact({ isFull = true, ...address }: TableAddress & { isFull?: boolean }): Promise<void> {
    await this.process.ask({ action: 'compact', ...address, isFull })
  }

  /** Adds rows of one of `ReadResult.files` to the deletion vectors of an append table. */
  async markDeleted(request: TableAddress & { file: string; positions: number[] }): Promise<void> {
    await this.process.ask({ action: 'mark-deleted', ...request })
  }

  /** Makes one new schema. */
  async alter(request: TableAddress & { changes: Alteration[] }): Promise<void> {
    await this.process.ask({ action: 'alter', ...request })
  }

  /** Oldest first. */
  snapshots(address: TableAddress): Promise<SnapshotSummary[]> {
    return this.process.ask({ action: 'snapshots', ...address })
  }

  /** Expires all but the newest `retain` snapshots, as far as consumers allow. Gives how many went. */
  expireSnapshots(request: TableAddress & { retain: number }): Promise<number> {
    return this.process.ask({ action: 'expire', ...request })
  }
}

export const judges = {
  pypaimon: new Judge('pypaimon', pythonCommand),
  java2: new JavaJudge('Java Paimon 2', () => javaCommand('2')),
  java14: new JavaJudge('Java Paimon 1.4', () => javaCommand('1.4'))
}

export async function closeJudges(): Promise<void> {
  await Promise.all(Object.values(judges).map((judge) => judge.close()))
}

const beside = (file: string) => fileURLToPath(new URL(file, import.meta.url))

async function pythonCommand(): Promise<string[]> {
  await fetchTool('python')
  return [pythonPath(), beside('python/judge.py')]
}

async function javaCommand(version: PaimonVersion): Promise<string[]> {
  await fetchTool('java-paimon')
  const jars = paimonClassPath(version)
  const sources = ['java/Judge.java', 'java/Changes.java', 'java/Values.java'].map(beside)
  const classes = cacheEntry({
    name: `judge-${version}`,
    pins: [jars, ...sources.map((source) => readFileSync(source, 'utf8'))],
    lock: `judge-${version}`,
    async fill(directory) {
      await run(['javac', '-proc:none', '-cp', jars, '-d', directory, ...sources])
    }
  })
  await classes.ensure()
  const settings = ['-Xmx2g', '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn']
  return ['java', ...lightJvm, ...settings, '-cp', classes.directory + delimiter + jars, 'Judge']
}
