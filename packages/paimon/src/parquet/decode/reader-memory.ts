// What all Parquet readers of a thread hold together. A reader that waits for its consumer can drop its pages and
// fetch them again later, so stalled consumers cost little more than the batch that each was given.
const MIB = 2 ** 20

const BATCHES_BYTES = 24 * MIB
const BATCH_BYTES = { least: MIB / 8, most: 2 * MIB }
/** With more readers than this, none reads ahead. */
const FEW_READERS = 8
/** Above this, readers that have waited for `STALLED_MILLIS` drop what they hold. */
const SOFT_LIMIT_BYTES = 32 * MIB
/** Above this, so does each reader at once, but for a few that would have to load much again for every batch. */
const HARD_LIMIT_BYTES = 64 * MIB
const CHEAP_BYTES = 16 * MIB
const MAX_COSTLY_READERS = 2
const STALLED_MILLIS = 1000
/** A decoding step counts its bytes against this while it runs. None counts for more than half. */
const WORKING_BYTES = 40 * MIB

let readers = 0
let streams = 0
let costlyReaders = 0
let waitingBytes = 0
let workingBytes = 0
const queue: { bytes: number; start: () => void }[] = []

export interface Allowance {
  batchBytes: number
  windowBytes: number
  readsAhead: boolean
}

export function allowance(): Allowance {
  const batchBytes = Math.min(BATCH_BYTES.most, Math.max(BATCH_BYTES.least, BATCHES_BYTES / Math.max(readers, streams)))
  const readsAhead = readers <= FEW_READERS
  return { batchBytes, readsAhead, windowBytes: readsAhead ? 8 * MIB : MIB }
}

/** Counts a reader until the result is called. */
export function enrol(): () => void {
  readers++
  return () => {
    readers--
  }
}

/**
 * Counts a long-lived consumer until the result is called. A suspended generator keeps the last batch that went
 * through it, also between files, so batches get smaller as there are more of them.
 */
export function enrolStream(): () => void {
  streams++
  return () => {
    streams--
  }
}

/** Marks a reader as waiting for its consumer, until the result is called. */
export function waitWith(heldBytes: number, shed: () => void): () => void {
  let isCostly = heldBytes >= CHEAP_BYTES && costlyReaders < MAX_COSTLY_READERS
  if (waitingBytes + heldBytes > HARD_LIMIT_BYTES && !isCostly) {
    shed()
    return () => {}
  }
  let held = heldBytes
  waitingBytes += held
  if (isCostly) costlyReaders++
  const timer = setInterval(() => {
    if (waitingBytes <= SOFT_LIMIT_BYTES) return
    resume()
    shed()
  }, STALLED_MILLIS).unref()
  function resume() {
    clearInterval(timer)
    waitingBytes -= held
    if (isCostly) costlyReaders--
    held = 0
    isCostly = false
  }
  return resume
}

/** Runs a step that may allocate `bytes`, once there is room. First come, first served. */
export async function withRoomFor<T>(bytes: number, step: () => Promise<T>): Promise<T> {
  await new Promise<void>((start) => {
    queue.push({ bytes: Math.min(bytes, WORKING_BYTES / 2), start })
    admit()
  })
  try {
    return await step()
  } finally {
    workingBytes -= Math.min(bytes, WORKING_BYTES / 2)
    admit()
  }
}

function admit(): void {
  while (queue.length > 0 && workingBytes + queue[0].bytes <= WORKING_BYTES) {
    const [{ bytes, start }] = queue.splice(0, 1)
    workingBytes += bytes
    start()
  }
}
