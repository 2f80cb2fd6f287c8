import { freezes, kills, killsAlone } from './processes.ts'
import { addedPartitions, brokerRestart, groupOffsets, redisLoss, startLatest } from './servers.ts'
import { droppedTable, isolation, recreatedTopic, retention } from './stops.ts'
import { fullDisk, s3Faults } from './stores.ts'
import { otherWriter, racingCommits } from './writers.ts'

export const workerFaults = [kills, killsAlone, freezes, isolation, otherWriter, racingCommits]

export const surroundingFaults = [
  redisLoss,
  groupOffsets,
  addedPartitions,
  startLatest,
  s3Faults,
  fullDisk,
  retention,
  recreatedTopic,
  droppedTable,
  brokerRestart
]

/** docs/checks.md describes each. */
export const scenarios = [...workerFaults, ...surroundingFaults]
