// The columns that come from inside a value, arranged by the keys that lead to them.
import type { Builder } from './columns/builder.ts'
import type { DecoderSpec, EpochUnit } from './decoder.ts'
import { KnownKeys } from './json/known-keys.ts'
import { type Blame, UnknownKey } from './rejection.ts'

export interface PathColumn {
  name: string
  path: string[]
  builder: Builder
  unit: EpochUnit | undefined
  onlyDescriptors?: boolean
}

/** An object that paths lead into. Several steps may share a key. */
export interface PathLevel {
  /** The keys that lead here, joined by dots. */
  place: string
  known: KnownKeys
  steps: { key: string; target: PathColumn | PathLevel; blame: Blame }[]
}

export function planPaths(columns: PathColumn[], unknownFields: DecoderSpec['unknownFields']): PathLevel {
  const known = KnownKeys.of(unknownFields)
  for (const { path, builder } of columns) path.reduce((keys, key) => keys.under(key), known).add(builder.type)
  return levelOf(columns, [], known)
}

function levelOf(columns: PathColumn[], prefix: string[], known: KnownKeys): PathLevel {
  const depth = prefix.length
  const entered = new Set<string>()
  const steps: PathLevel['steps'] = []
  for (const column of columns) {
    const { name, path } = column
    const key = path[depth]
    const origin = path.length === 1 && key === name ? undefined : path.join('.')
    const blame: Blame = (rejection) => rejection.inColumn(name, origin)
    if (path.length === depth + 1) steps.push({ key, target: column, blame })
    else if (!entered.has(key)) {
      entered.add(key)
      const inside = columns.filter((other) => other.path[depth] === key && other.path.length > depth + 1)
      steps.push({
        key,
        target: levelOf(inside, [...prefix, key], known.under(key)),
        // A fault on the way is put down to the first column that goes that way.
        blame: (rejection) =>
          rejection.column !== undefined || rejection instanceof UnknownKey ? rejection : blame(rejection)
      })
    }
  }
  return { place: prefix.join('.'), known, steps }
}
