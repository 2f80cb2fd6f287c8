// What the first and last keys of a bucket's files say about which of them must be merged.
import type { ManifestEntry } from '../../manifest/records.ts'
import { compareTuples } from '../../query/filter.ts'
import { decodeRow } from '../../rows/binary-row.ts'
import type { Datum } from '../../rows/datum.ts'
import type { TableSpec } from '../../schema/table-spec.ts'
import { type DataType, formatType } from '../../schema/types.ts'
import { keyFields } from '../layout.ts'

interface Ranged {
  entry: ManifestEntry
  first: Datum[]
  last: Datum[]
}

/** Groups of files in key order. No key is in two groups, and each keeps its files in the order given. */
export function sectionsOf(spec: TableSpec, entries: readonly ManifestEntry[]): ManifestEntry[][] {
  const files = rangesOf(spec, entries)
  if (!files) return [[...entries]]
  const sections: { last: Datum[]; members: ManifestEntry[] }[] = []
  const sectionOf = new Map<ManifestEntry, ManifestEntry[]>()
  for (const { entry, first, last } of files.sort(byFirstKey)) {
    let section = sections.at(-1)
    if (!section || compareTuples(first, section.last) > 0) sections.push((section = { last, members: [] }))
    else if (compareTuples(last, section.last) > 0) section.last = last
    sectionOf.set(entry, section.members)
  }
  for (const entry of entries) sectionOf.get(entry)?.push(entry)
  return sections.map(({ members }) => members)
}

/** Lists of files that follow each other in key order: the highest level first, and level 0 in the order given. */
export function sortedRunsOf(spec: TableSpec, entries: readonly ManifestEntry[]): ManifestEntry[][] {
  const byLevel = entries.toSorted((left, right) => right.file.level - left.file.level)
  const files = rangesOf(spec, byLevel)
  if (!files) return byLevel.map((entry) => [entry])
  const levelOf = ({ entry }: Ranged) => entry.file.level
  files.sort((left, right) => levelOf(right) - levelOf(left) || (levelOf(left) > 0 ? byFirstKey(left, right) : 0))
  const runs: ManifestEntry[][] = []
  files.forEach(({ entry, first }, at) => {
    if (at === 0 || compareTuples(first, files[at - 1].last) <= 0) runs.push([])
    runs[runs.length - 1].push(entry)
  })
  return runs
}

/** Those of `others` whose key range meets that of one of `entries`, or may. */
export function overlapping(
  spec: TableSpec,
  entries: readonly ManifestEntry[],
  others: readonly ManifestEntry[]
): ManifestEntry[] {
  const [own, candidates] = [rangesOf(spec, entries), rangesOf(spec, others)]
  if (!own || !candidates) return entries.length > 0 ? [...others] : []
  const meet = (left: Ranged, right: Ranged) =>
    compareTuples(left.first, right.last) <= 0 && compareTuples(right.first, left.last) <= 0
  return candidates.filter((other) => own.some((file) => meet(file, other))).map(({ entry }) => entry)
}

/** Whether the file's range is known to end below the key. */
export function endsBefore(spec: TableSpec, entry: ManifestEntry, key: readonly Datum[]): boolean {
  const range = rangesOf(spec, [entry])?.[0]
  return range !== undefined && compareTuples(range.last, key) < 0
}

/** Undefined when the manifest's keys cannot be relied on. */
function rangesOf(spec: TableSpec, entries: readonly ManifestEntry[]): Ranged[] | undefined {
  const types = keyFields(spec).map(({ type }) => type)
  if (!types.every(hasExactBounds)) return undefined
  return entries.map((entry) => {
    const [first, last] = [entry.file.minKey, entry.file.maxKey].map((key) => decodeRow(types, key))
    return { entry, first, last }
  })
}

/** NaN has no place in the order, and pypaimon cuts a manifest's timestamps to microseconds. */
function hasExactBounds(type: DataType): boolean {
  return !/^(FLOAT|DOUBLE|TIMESTAMP\([789]\))/.test(formatType(type))
}

function byFirstKey(left: Ranged, right: Ranged): number {
  return compareTuples(left.first, right.first)
}
