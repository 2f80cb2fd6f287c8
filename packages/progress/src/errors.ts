export class ProgressError extends Error {
  override readonly name = 'ProgressError'
  /** `LOST`: `inlet reset` can go on. `UNREADABLE`: the state is damaged, or from a later release. `EXHAUSTED`: nothing can. */
  readonly code: 'LOST' | 'UNREADABLE' | 'EXHAUSTED'

  constructor(code: ProgressError['code'], message: string, options?: ErrorOptions) {
    super(message, options)
    this.code = code
  }
}
