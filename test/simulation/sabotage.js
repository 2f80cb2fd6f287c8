// A module hook that takes one safeguard, named by INLET_SABOTAGE, out of the built code as it loads.
import { register } from 'node:module'
import { isMainThread } from 'node:worker_threads'

const CUTS = {
  'offset check': ['progress/dist/segment.js', 'from !== resumeOffset(state, bucket)', 'false'],
  'stored sequence origin': ['progress/dist/sequences.js', 'state?.buckets.at(bucket)?.sequenceOrigin ?? base', 'base'],
  'orphan cut-off': ['progress/dist/segment.js', 'segment.since <', 'Infinity <'],
  "check of a compaction's inputs": ['compaction/change.js', 'live.has(entryIdentity(entry))', 'true'],
  'read-back': ['catalog/file-snapshot-log.js', '(await this.#read(snapshot.id))?.uuid', 'undefined'],
  'check of EARLIEST': ['catalog/file-snapshot-log.js', 'if (await this.#hasExpired(snapshot.id))', 'if (false)']
}

if (isMainThread) register(import.meta.url)

export async function load(url, context, next) {
  const [file, safeguard, replacement] = CUTS[process.env.INLET_SABOTAGE]
  const loaded = await next(url, context)
  if (!url.endsWith(file)) return loaded
  const source = String(loaded.source)
  if (!source.includes(safeguard)) throw new Error(`${file} no longer holds: ${safeguard}`)
  return { ...loaded, source: source.replace(safeguard, replacement) }
}
