const PASSING_STATUSES = [429, 502, 503, 504]

export class InletError extends Error {
  override readonly name = 'InletError'
  /** The service's code, or one of the client's own: `DISCONNECTED`, and `BAD_RESPONSE` for an answer from elsewhere. */
  readonly code: string
  readonly status: number | undefined

  constructor(code: string, message: string, options?: ErrorOptions & { status?: number }) {
    super(message, options)
    this.code = code
    this.status = options?.status
  }

  /** Whether the same request may work later. */
  get canRetry(): boolean {
    if (this.code === 'BAD_RESPONSE') return PASSING_STATUSES.includes(this.status ?? 0)
    return ['DISCONNECTED', 'UNAVAILABLE', 'TOO_MANY_STREAMS'].includes(this.code)
  }
}

export function problemError(text: string, status?: number): InletError {
  try {
    const problem = JSON.parse(text) as { code?: unknown; detail?: unknown; status?: number }
    if (typeof problem.code === 'string' && typeof problem.detail === 'string')
      return new InletError(problem.code, problem.detail, { status: status ?? problem.status })
  } catch {
    // A proxy's own page.
  }
  return new InletError('BAD_RESPONSE', `the answer, with status ${status}, is not from the read service`, { status })
}

export function disconnected(cause?: unknown): InletError {
  const root = cause instanceof Error && cause.cause instanceof Error ? cause.cause : cause
  const why = root instanceof Error ? root.message : 'the stream broke off before its end'
  return new InletError('DISCONNECTED', `the connection to the read service failed: ${why}`, { cause })
}
