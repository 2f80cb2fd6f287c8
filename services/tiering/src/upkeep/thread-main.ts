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
const opening = openStore(warehouse, s3).then((opened) => {
  const store = observeStore(opened, (request) => parentPort?.postMessage(request))
  return localUpkeep({ catalog: fileCatalog(store), memoryBytes })
})

export default async function runPass({ request, stop }: ThreadTask): Promise<UpkeepReport[]> {
  const stopping = new AbortController()
  stop.on('close', () => stopping.abort())
  return (await opening)(request, stopping.signal)
}
