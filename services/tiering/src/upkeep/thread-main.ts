// The entry point of the upkeep thread.
import { type MessagePort, parentPort } from 'node:worker_threads'
import type { Config } from '@inlet/config'
import { observeStore } from '@inlet/metrics/observe-store'
import { fileCatalog } from '@inlet/paimon'
import { openStore } from '@inlet/storage'
import { Piscina } from 'piscina'
import type { UpkeepReport, UpkeepRequest } from './jobs.ts'
import { localUpkeep } from './pass.ts'

export type ThreadSetup = Pick<Config, 'warehouse' | 's3'> & { memoryBytes: number }

export interface ThreadTask {
  request: UpkeepRequest
  /** Closes when the pass is to end. */
  stop: MessagePort
}

const { warehouse, s3, memoryBytes } = Piscina.workerData as ThreadSetup
const store = observeStore(await openStore(warehouse, s3), (request) => parentPort?.postMessage(request))
const upkeep = localUpkeep({ catalog: fileCatalog(store), memoryBytes })

export default function runPass({ request, stop }: ThreadTask): Promise<UpkeepReport[]> {
  const stopping = new AbortController()
  stop.on('close', () => stopping.abort())
  return upkeep(request, stopping.signal)
}
