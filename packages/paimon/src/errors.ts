export type PaimonErrorCode =
  | 'TABLE_NOT_FOUND'
  /** A name, type, schema or option that Paimon does not allow. */
  | 'INVALID'
  /** Legal in Paimon, but not something that this library does. */
  | 'UNSUPPORTED'
  /** An existing table differs from the one asked for. */
  | 'INCOMPATIBLE'
  /** A stored file is missing or cannot be parsed. */
  | 'CORRUPT'
  /** The commit may or may not be in the table. Keep its files and look again. */
  | 'COMMIT_UNKNOWN'

export class PaimonError extends Error {
  override readonly name = 'PaimonError'
  readonly code: PaimonErrorCode

  constructor(code: PaimonErrorCode, message: string, options?: ErrorOptions) {
    super(message, options)
    this.code = code
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

export function unreadable(location: string, cause: unknown): PaimonError {
  const code = cause instanceof PaimonError && cause.code === 'UNSUPPORTED' ? cause.code : 'CORRUPT'
  return new PaimonError(code, `cannot read ${location}: ${messageOf(cause)}`, { cause })
}

/** Runs a parser, and names the file when it fails. */
export function parsing<T>(location: string, parse: () => T): T {
  try {
    return parse()
  } catch (error) {
    throw unreadable(location, error)
  }
}
