import type { Logger } from 'pino'

/** Aborts on SIGTERM or SIGINT. A second one exits at once, which is safe: what is not committed is read again. */
export function stopSignal(logger: Logger): AbortSignal {
  const stopping = new AbortController()
  for (const signal of ['SIGTERM', 'SIGINT'] as const) {
    process.on(signal, () => {
      if (stopping.signal.aborted) process.exit(1)
      logger.info(`${signal}: committing, then exiting. Send it again to exit now`)
      stopping.abort()
    })
  }
  return stopping.signal
}
