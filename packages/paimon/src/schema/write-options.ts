import { PaimonError } from '../errors.ts'
import { checkBlobRules } from './blob-columns.ts'
import { optionRule } from './option-catalog.ts'
import { invalid, parseChoice, parseInteger } from './option-values.ts'
import { parseSize } from './quantities.ts'
import { SpecChecker, type SpecProblem, describeProblem } from './spec-checker.ts'
import type { TableSchema, TableSpec } from './table-spec.ts'

export type StatsMode = { kind: 'none' | 'counts' | 'full' } | { kind: 'truncate'; length: number }

export type Bucketing =
  | { kind: 'none' }
  | { kind: 'default' | 'mod'; count: number; /** Column names, in the option's order. */ keys: string[] }

/** All that a table's options ask of a writer, with Paimon's defaults filled in. */
export interface WriteOptions {
  bucketing: Bucketing
  compression: 'none' | 'snappy' | 'gzip' | 'lz4' | 'zstd'
  zstdLevel: number
  targetFileBytes: number
  blobTargetFileBytes: number
  /** `metadata.stats-mode` or `fields.<name>.stats-mode`, for each top-level column in order. */
  statsModes: StatsMode[]
  manifestCompression: 'null' | 'deflate' | 'snappy' | 'zstandard'
  manifestTargetBytes: number
  manifestMergeMinCount: number
}

/** Throws, naming every fault, unless Paimon allows the spec and our append writer does all that it asks. */
export function writeOptions(spec: TableSpec): WriteOptions {
  const checker = new SpecChecker(spec)
  const options = readOptions(spec, checker)
  const { problems } = checker
  if (problems.length === 0) return options
  const code = problems.some((problem) => problem.code === 'UNSUPPORTED') ? 'UNSUPPORTED' : 'INVALID'
  throw new PaimonError(code, problems.map(describeProblem).join('; '))
}

/** The faults that `writeOptions` would throw, one by one. */
export function specProblems(spec: TableSpec): SpecProblem[] {
  const checker = new SpecChecker(spec)
  readOptions(spec, checker)
  return checker.problems
}

/**
 * Refuses a table whose rows are not simply those of its live data files. The format and place of each file are
 * for the reader to check: the options only say how the next one will be written.
 */
export function assertReadable(schema: TableSchema): void {
  const features = Object.entries(schema.options).flatMap(([name, value]) => {
    const rule = optionRule(name)
    if (rule?.verdict !== 'refused' || !rule.changesReads || value.toLowerCase() === (rule.only ?? '')) return []
    return [`the option ${name}${rule.only === undefined ? '' : `=${value}`}`]
  })
  if (schema.primaryKeys.length > 0) features.unshift(`a primary key (${schema.primaryKeys.join(', ')})`)
  if (features.length > 0) {
    throw new PaimonError('UNSUPPORTED', `reading a table with ${features.join(' and ')} is not supported yet`)
  }
}

function readOptions(spec: TableSpec, checker: SpecChecker): WriteOptions {
  checkBlobRules(spec, checker)
  const targetFileBytes = checker.option('target-file-size', parseFileSize) ?? 256 * 2 ** 20
  return {
    bucketing: readBucketing(spec, checker),
    compression: checker.option('file.compression', parseCompression) ?? 'zstd',
    zstdLevel: checker.option('file.compression.zstd-level', parseZstdLevel) ?? 1,
    targetFileBytes,
    blobTargetFileBytes: checker.option('blob.target-file-size', parseFileSize) ?? targetFileBytes,
    statsModes: readStatsModes(spec, checker),
    manifestCompression: checker.option('manifest.compression', parseManifestCompression) ?? 'zstandard',
    manifestTargetBytes: checker.option('manifest.target-file-size', parseFileSize) ?? 8 * 2 ** 20,
    manifestMergeMinCount: checker.option('manifest.merge-min-count', (value) => parseInteger(value, 1)) ?? 30
  }
}

function readBucketing(spec: TableSpec, checker: SpecChecker): Bucketing {
  const kind = checker.option('bucket-function.type', parseBucketFunction) ?? 'default'
  // Keyed tables have other rules, and are refused for their key.
  if (spec.primaryKeys.length > 0) return { kind: 'none' }

  const count = checker.option('bucket', (value) => {
    if (value === '-1') return -1
    if (!/^\+?0*[1-9]/.test(value)) throw invalid('must be a number of buckets from 1, or -1 for none')
    if (!Object.hasOwn(spec.options, 'bucket-key')) throw invalid('a table with buckets needs a bucket-key')
    return parseInteger(value, 1)
  })
  const keys = checker.option('bucket-key', (value) => {
    if ((spec.options.bucket ?? '-1') === '-1') throw invalid('needs the option bucket, with a number of buckets')
    const names = value.split(',')
    const fields = names.map((name, index) => checker.keyColumn(name, index, names))
    const shared = names.find((name) => spec.partitionKeys.includes(name))
    if (shared !== undefined) throw invalid(`${JSON.stringify(shared)} is already a partition key`)
    if (kind === 'mod' && (fields.length > 1 || !['INT', 'BIGINT'].includes(fields[0].type.kind))) {
      throw invalid('the bucket function mod needs one INT or BIGINT column')
    }
    return names
  })
  return count === undefined || keys === undefined ? { kind: 'none' } : { kind, count, keys }
}

function readStatsModes(spec: TableSpec, checker: SpecChecker): StatsMode[] {
  const usual = checker.option('metadata.stats-mode', parseStatsMode) ?? { kind: 'truncate', length: 16 }
  const kept = checker.option('metadata.stats-keep-first-n-columns', Number) ?? -1
  return spec.fields.map(
    (field, index) =>
      checker.option(`fields.${field.name}.stats-mode`, parseStatsMode) ??
      (kept >= 0 && index >= kept ? { kind: 'none' } : usual)
  )
}

function parseStatsMode(value: string): StatsMode {
  const mode = value.toLowerCase()
  if (mode === 'none' || mode === 'counts' || mode === 'full') return { kind: mode }
  const length = /^truncate\((\d+)\)$/.exec(mode)?.[1]
  if (length === undefined) throw invalid(`${JSON.stringify(value)} is not one of none, counts, full, truncate(16)`)
  return { kind: 'truncate', length: parseInteger(length, 1) }
}

function parseBucketFunction(value: string): 'default' | 'mod' {
  return parseSupported(value, ['default', 'mod'], ['hive'])
}

function parseCompression(value: string): WriteOptions['compression'] {
  if (value.toLowerCase() === 'uncompressed') return 'none'
  return parseSupported(value, ['zstd', 'snappy', 'gzip', 'lz4', 'none'], ['brotli', 'lzo', 'lz4_raw'])
}

function parseZstdLevel(value: string): number {
  const level = parseInteger(value, 1)
  if (level > 22) throw invalid('must be from 1 to 22')
  return level
}

function parseManifestCompression(value: string): WriteOptions['manifestCompression'] {
  if (value === 'zstandard') return value
  const codec = parseSupported(value, ['zstd', 'snappy', 'deflate', 'null'], ['bzip2', 'xz'])
  if (codec === 'zstd') return 'zstandard'
  // Java hands these names to Avro as they are.
  if (codec !== value) throw invalid('must be in lower case')
  return codec
}

function parseSupported<const T extends string>(value: string, supported: T[], others: string[]): T {
  if (!others.includes(value.toLowerCase())) return parseChoice(value, supported)
  throw new PaimonError('UNSUPPORTED', `${JSON.stringify(value)} is not supported yet; use ${supported.join(', ')}`)
}

function parseFileSize(value: string): number {
  const bytes = parseSize(value)
  if (bytes === 0) throw invalid('must be more than 0 bytes')
  return bytes
}
