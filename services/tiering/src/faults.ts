import { LogError } from '@inlet/log'
import { PaimonError, messageOf } from '@inlet/paimon'
import { ProgressError } from '@inlet/progress'
import { StorageError } from '@inlet/storage'

/** Records that stop a table: one under `on-error: fail`, or nothing but bad ones. */
export class BadRecordsError extends Error {
  override readonly name = 'BadRecordsError'
  readonly resumeAt: LogError['resumeAt']

  constructor(message: string, resumeAt?: LogError['resumeAt']) {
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
  return !(error instanceof ProgressError || error instanceof BadRecordsError)
}

/** The cause of a stop, with the command that goes on where there is one. */
export function explainStop(error: unknown, table: string): string {
  const cause = messageOf(error).replace(/\.$/, '')
  const reset = (target: string) => `inlet reset ${shellWord(table)} --to ${target}`
  const resumeAt = error instanceof LogError || error instanceof BadRecordsError ? error.resumeAt : undefined
  const isUnplaced =
    (error instanceof LogError && ['SOURCE_REPLACED', 'TRUNCATED', 'GAP'].includes(error.code)) ||
    (error instanceof ProgressError && error.code === 'LOST')

  if (resumeAt)
    return `${cause}. To go on from offset ${resumeAt.offset} as things are, run: ${reset(`${resumeAt.bucket}:${resumeAt.offset}`)}`
  if (isUnplaced)
    return `${cause}. To read all that the source now holds, run: ${reset('earliest')} (or --to latest, or --to 0:120,1:40)`
  return cause
}

function shellWord(text: string): string {
  return /^[\p{L}\p{N}_.-]+$/u.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`
}
