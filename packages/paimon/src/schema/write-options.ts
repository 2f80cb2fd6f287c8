import { PaimonError } from '../errors.ts'
import { checkBlobRules } from './blob-columns.ts'
import { checkKeyRules, writesChangelog } from './key-rules.ts'
import { optionRule } from './option-catalog.ts'
import { invalid, parseInteger, parseSupported } from './option-values.ts'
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
  /** Whether every change also goes to a changelog file. */
  writesChangelog: boolean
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

/** Throws, naming every fault, unless Paimon allows the spec and our writer does all that it asks. */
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
 * Refuses a table whose options change what its files mean. The format and place of each file are
 * for the reader to check: the options only say how the next one will be written.
 */
export function assertReadable(schema: TableSchema): void {
  const features = Object.entries(schema.options).flatMap(([name, value]) => {
    const rule = optionRule(name)
    if (rule?.verdict !== 'refused' || !rule.changesReads || value.toLowerCase() === (rule.only ?? '')) return []
    return [`the option ${name}${rule.only === undefined ? '' : `=${value}`}`]
  })
  if (features.length > 0) {
    throw new PaimonError('UNSUPPORTED', `reading a table with ${features.join(' and ')} is not supported yet`)
  }
}

function readOptions(spec: TableSpec, checker: SpecChecker): WriteOptions {
  checkBlobRules(spec, checker)
  checkKeyRules(spec, checker)
  const usualFileBytes = (spec.primaryKeys.length > 0 ? 128 : 256) * 2 ** 20
  const targetFileBytes = checker.option('target-file-size', parseFileSize) ?? usualFileBytes
  return {
    bucketing: readBucketing(spec, checker),
    writesChangelog: writesChangelog(checker),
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
  const { primaryKeys, partitionKeys } = spec
  const hasKey = primaryKeys.length > 0
  const hasBucketKey = Object.hasOwn(spec.options, 'bucket-key')
  const checkFunction = (names: readonly string[]) => {
    const type = spec.fields.find(({ name }) => name === names[0])?.type.kind
    if (kind === 'mod' && (names.length > 1 || (type !== 'INT' && type !== 'BIGINT'))) {
      throw invalid('the bucket function mod needs one INT or BIGINT column')
    }
  }
  const refuseDynamic = (value: string) => {
    if (value !== '-1' && value !== '-2') return
    const what = value === '-1' ? 'dynamic buckets (bucket -1)' : 'postponed buckets (bucket -2)'
    throw new PaimonError('UNSUPPORTED', `${what} are not supported with a primary key; give a number of buckets`)
  }

  if (hasKey && !Object.hasOwn(spec.options, 'bucket')) checker.primaryKey(primaryKeys[0], () => refuseDynamic('-1'))
  const count = checker.option('bucket', (value) => {
    if (hasKey) refuseDynamic(value)
    if (value === '-1') return -1
    if (!/^\+?0*[1-9]/.test(value))
      throw invalid(`must be a number of buckets from 1${hasKey ? '' : ', or -1 for none'}`)
    if (!hasKey && !hasBucketKey) throw invalid('a table with buckets needs a bucket-key')
    return parseInteger(value, 1)
  })
  let keys = checker.option('bucket-key', (value) => {
    if ((spec.options.bucket ?? '-1') === '-1') throw invalid('needs the option bucket, with a number of buckets')
    const names = value.split(',')
    names.forEach((name, index) => checker.keyColumn(name, index, names))
    const shared = names.find((name) => partitionKeys.includes(name))
    if (shared !== undefined) throw invalid(`${JSON.stringify(shared)} is already a partition key`)
    const outside = names.find((name) => hasKey && !primaryKeys.includes(name))
    if (outside !== undefined) throw invalid(`${JSON.stringify(outside)} is not in the primary key`)
    checkFunction(names)
    return names
  })
  if (hasKey && !hasBucketKey) {
    const names = (keys = primaryKeys.filter((name) => !partitionKeys.includes(name)))
    checker.option('bucket-function.type', () => checkFunction(names))
  }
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

function parseFileSize(value: string): number {
  const bytes = parseSize(value)
  if (bytes === 0) throw invalid('must be more than 0 bytes')
  return bytes
}
