import { ConfigError } from '@inlet/config'
import { LogError, type Position } from '@inlet/log'
import { type Field, PaimonError, messageOf } from '@inlet/paimon'
import { ProgressError } from '@inlet/progress'
import { StorageError } from '@inlet/storage'

/** Going on would lose or misplace records, so someone must decide. */
export class StopError extends Error {
  override readonly name = 'StopError'
  /** By log bucket, the nearest offsets from which the table could go on; `earliest` where no offset means anything. */
  readonly resumeAt: ReadonlyMap<number, number> | 'earliest' | undefined

  constructor(message: string, resumeAt?: StopError['resumeAt']) {
    super(message)
    this.resumeAt = resumeAt
  }
}

/** Not a fault: the next records need these columns, new or wider, and so a session with the next schema. */
export class Outgrown extends Error {
  override readonly name = 'Outgrown'
  readonly fields: readonly Field[]

  constructor(fields: readonly Field[]) {
    super('the records have outgrown the table')
    this.fields = fields
  }
}

/** Whether trying again could help. `mayRotate` says that credentials which worked before may be changing. */
export function isPassing(error: unknown, mayRotate: { log: boolean; store: boolean }): boolean {
  if (error instanceof LogError)
    return error.code === 'UNAVAILABLE' || (error.code === 'REFUSED' && mayRotate.log && !error.resumeAt)
  if (error instanceof StorageError)
    return error.code === 'UNAVAILABLE' || (error.code === 'REFUSED' && mayRotate.store)
  if (error instanceof PaimonError) return error.code === 'COMMIT_UNKNOWN'
  return !(error instanceof ProgressError || error instanceof StopError || error instanceof ConfigError)
}

export interface Diagnosis {
  /** The cause of a stop. It ends with the command, if there is one. */
  reason: string
  /** What makes the table go on. */
  command?: string
}

/** A table with no progress on record needs an offset for every log bucket, which `unrecorded` gives. */
export function explainStop(error: unknown, table: string, unrecorded: readonly Position[] = []): Diagnosis {
  const cause = messageOf(error).replace(/\.$/, '')
  const reset = (purpose: string, target: string) => {
    const command = `inlet reset ${shellWord(table)} --to ${target}`
    return { reason: `${cause}. To ${purpose}, run: ${command}`, command }
  }
  const nearest = nearestOffsets(error)
  if (nearest.length > 0) {
    const offsets = new Map([...unrecorded.map(({ offset }) => offset).entries(), ...nearest])
    return reset('accept that and go on', [...offsets].map((pair) => pair.join(':')).join(','))
  }

  const isUnplaced =
    (error instanceof StopError && error.resumeAt === 'earliest') ||
    (error instanceof LogError && error.code === 'TRUNCATED') ||
    (error instanceof ProgressError && error.code === 'LOST')
  return isUnplaced ? reset('tier all that the source now holds', 'earliest') : { reason: cause }
}

function nearestOffsets(error: unknown): [number, number][] {
  if (error instanceof LogError && error.resumeAt) return [[error.resumeAt.bucket, error.resumeAt.offset]]
  return error instanceof StopError && typeof error.resumeAt === 'object' ? [...error.resumeAt] : []
}

function shellWord(text: string): string {
  return /^[\p{L}\p{N}_.-]+$/u.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`
}
