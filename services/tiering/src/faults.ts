import { LogError } from '@inlet/log'
import { PaimonError, messageOf } from '@inlet/paimon'
import { ProgressError } from '@inlet/progress'
import { StorageError } from '@inlet/storage'

/** Going on would lose or misplace records, so someone must decide. */
export class StopError extends Error {
  override readonly name = 'StopError'
  /** By log bucket, the nearest offsets from which the table could go on. */
  readonly resumeAt: ReadonlyMap<number, number> | undefined

  constructor(message: string, resumeAt?: StopError['resumeAt']) {
    super(message)
    this.resumeAt = resumeAt
  }
}

/** Whether trying again could help. `hasRun` says that this process has had the table going. */
export function isPassing(error: unknown, hasRun: boolean): boolean {
  // Credentials that worked may be in the middle of a rotation.
  if (error instanceof LogError || error instanceof StorageError)
    return error.code === 'UNAVAILABLE' || (error.code === 'REFUSED' && hasRun)
  if (error instanceof PaimonError) return error.code === 'COMMIT_UNKNOWN'
  return !(error instanceof ProgressError || error instanceof StopError)
}

/** The cause of a stop, with the command that goes on where there is one. */
export function explainStop(error: unknown, table: string): string {
  const cause = messageOf(error).replace(/\.$/, '')
  const reset = `inlet reset ${shellWord(table)} --to`
  const offsets = nearestOffsets(error).map(([bucket, offset]) => `${bucket}:${offset}`)
  if (offsets.length > 0) return `${cause}. To accept that and go on, run: ${reset} ${offsets.join(',')}`

  const isUnplaced =
    (error instanceof LogError && ['SOURCE_REPLACED', 'TRUNCATED', 'GAP'].includes(error.code)) ||
    (error instanceof ProgressError && error.code === 'LOST')
  return isUnplaced ? `${cause}. To tier all that the source now holds, run: ${reset} earliest` : cause
}

function nearestOffsets(error: unknown): [number, number][] {
  if (error instanceof LogError && error.resumeAt) return [[error.resumeAt.bucket, error.resumeAt.offset]]
  return error instanceof StopError && error.resumeAt ? [...error.resumeAt] : []
}

function shellWord(text: string): string {
  return /^[\p{L}\p{N}_.-]+$/u.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`
}
