export type LogErrorCode =
  /** The source may answer later: network, timeout, election. The only code worth a retry. */
  | 'UNAVAILABLE'
  /** No such topic or file. */
  | 'SOURCE_MISSING'
  /** Authentication, authorisation, TLS, or a broker or message format that is too old. */
  | 'REFUSED'
  /** Retention has removed offsets that were never read. */
  | 'GAP'
  /** The log no longer holds what was read from it: it was truncated, or the file was rewritten. */
  | 'TRUNCATED'
  /** The topic was recreated, or the brokers belong to another cluster. */
  | 'SOURCE_REPLACED'
  | 'CORRUPT'
  /** A batch or line is over the size limit. */
  | 'TOO_LARGE'

export class LogError extends Error {
  override readonly name = 'LogError'
  readonly code: LogErrorCode
  /** The nearest offset at which reading could go on, where there is one. */
  readonly resumeAt: { bucket: number; offset: number } | undefined

  constructor(code: LogErrorCode, message: string, options?: ErrorOptions & { resumeAt?: LogError['resumeAt'] }) {
    super(message, options)
    this.code = code
    this.resumeAt = options?.resumeAt
  }
}
