import { freezes, kills, killsAlone } from './processes.ts'
import { addedPartitions, brokerRestart, groupOffsets, redisLoss, startLatest } from './servers.ts'
import { droppedTable, isolation, recreatedTopic, retention } from './stops.ts'
import { fullDisk, s3Faults } from './stores.ts'
import { otherWriter, racingCommits } from './writers.ts'

/** docs/checks.md describes each. */
export const scenarios = [
  kills,
  killsAlone,
  freezes,
  redisLoss,
  groupOffsets,
  addedPartitions,
  startLatest,
  s3Faults,
  fullDisk,
  retention,
  recreatedTopic,
  droppedTable,
  isolation,
  otherWriter,
  racingCommits,
  brokerRestart
]
