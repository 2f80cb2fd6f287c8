import type { Config, TableDefinition } from '@inlet/config'
import { type Group, type Log, openFileLog, openKafkaGroup, openKafkaLog } from '@inlet/log'
import { formatTableName, systemRuntime } from '@inlet/paimon'

export function openLog(config: Config, { source }: TableDefinition, options: { takeUnfinishedLine: boolean }): Log {
  const { maxBatchBytes } = source
  if ('files' in source)
    return openFileLog({ ...options, files: source.files, maxBatchBytes, now: () => systemRuntime.now() })
  if (!config.kafka) throw new Error(`topic ${JSON.stringify(source.topic)} needs a kafka block`)
  return openKafkaLog({ connection: config.kafka, topic: source.topic, maxBatchBytes })
}

/** The consumer group of a table that reads a topic. */
export function openGroup({ kafka, namespace, tiering }: Config, { name, source }: TableDefinition): Group | undefined {
  if (!kafka || !('topic' in source)) return undefined
  const group = `inlet.${namespace}.${formatTableName(name)}`
  return openKafkaGroup({ connection: kafka, topic: source.topic, group, sessionTimeoutMs: tiering.sessionTimeoutMs })
}
