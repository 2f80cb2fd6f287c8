import { loadConfig } from '@inlet/config'
import { Project } from '../support/project.ts'

export const FRESHNESS_MS = 2000

/** Leaves nothing for later, so that a short run has all of it. */
const EAGER_UPKEEP = {
  'compaction.min.file-num': 2,
  'num-sorted-run.compaction-trigger': 2,
  'snapshot.num-retained.min': 1,
  'snapshot.time-retained': '1ms'
}

/** A definition of `db.t` for each shape of table, with and without idle log buckets. */
export async function tableDefinitions() {
  const shapes = [
    {},
    { 'partitioned-by': ['part'] },
    { options: { bucket: 2, 'bucket-key': 'id' } },
    { 'primary-key': ['key'], options: { bucket: 2 } },
    { 'primary-key': ['part', 'key'], 'partitioned-by': ['part'], options: { bucket: 1 } },
    { 'primary-key': ['key'], options: { bucket: 1, 'deletion-vectors.enabled': true } }
  ]
  const project = new Project()
  const definitions = []
  for (const shape of shapes) {
    for (const idleTimeout of ['1s', '1h']) {
      const table = {
        ...shape,
        source: { topic: 't' },
        columns: { id: 'INT NOT NULL', key: 'INT', part: 'INT', at: 'TIMESTAMP(3)' },
        'on-error': 'dead-letter',
        watermark: { column: 'at', 'idle-timeout': idleTimeout },
        options: {
          ...shape.options,
          'table.datalake.freshness': `${FRESHNESS_MS}ms`,
          'manifest.merge-min-count': 6,
          ...EAGER_UPKEEP
        }
      }
      project.configure({ kafka: { brokers: ['127.0.0.1:1'] }, tables: { 'db.t': table } })
      definitions.push((await loadConfig(project.configFile)).tables[0])
    }
  }
  await project.remove()
  return definitions
}
