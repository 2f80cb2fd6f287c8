import { MessageChannel } from 'node:worker_threads'

const { port1: sink } = new MessageChannel()
sink.close()

/**
 * Frees a buffer now, and empties every view of it. Left to the collector, dead buffers pile up by the tens of
 * megabytes on each thread. Node 20 has no `ArrayBuffer.transfer`, but drops what is posted to a closed port.
 */
export function release(view: Uint8Array<ArrayBuffer>): void {
  sink.postMessage(null, [view.buffer])
}
