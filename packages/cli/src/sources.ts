import type { Config, TableDefinition } from '@inlet/config'
import { type Log, openFileLog, openKafkaLog } from '@inlet/log'
import { systemRuntime } from '@inlet/paimon'

export function openLog(config: Config, { source }: TableDefinition, options: { takeUnfinishedLine: boolean }): Log {
  const { maxBatchBytes } = source
  if ('files' in source)
    return openFileLog({ ...options, files: source.files, maxBatchBytes, now: () => systemRuntime.now() })
  if (!config.kafka) throw new Error(`topic ${JSON.stringify(source.topic)} needs a kafka block`)
  return openKafkaLog({ connection: config.kafka, topic: source.topic, maxBatchBytes })
}
