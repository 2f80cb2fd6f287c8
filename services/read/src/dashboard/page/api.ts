const EVERY_MS = 2000
const PATIENCE_MS = 10_000

/** Held here alone, so that closing or reloading the page forgets it. */
let token: string | undefined

/** The server answered, and said no. */
export class Refusal extends Error {
  readonly status: number

  constructor(status: number, message: string) {
    super(message)
    this.status = status
  }
}

export function useToken(given: string | undefined): void {
  token = given
}

export function hasToken(): boolean {
  return token !== undefined
}

export function tablePath(name: string): string {
  return `tables/${encodeURIComponent(name)}`
}

/** Asks again and again until the signal aborts, but not while the page is hidden. */
export function poll<T>(path: string, signal: AbortSignal, take: (answer: T) => void, fail: (error: unknown) => void) {
  const ask = async () => {
    if (signal.aborted) return
    if (document.hidden) return document.addEventListener('visibilitychange', () => void ask(), { once: true, signal })
    try {
      const answer = await get<T>(path, AbortSignal.any([signal, AbortSignal.timeout(PATIENCE_MS)]))
      if (!signal.aborted) take(answer)
    } catch (error) {
      if (!signal.aborted) fail(error)
    }
    setTimeout(() => void ask(), EVERY_MS)
  }
  void ask()
}

async function get<T>(path: string, signal: AbortSignal): Promise<T> {
  const headers = token === undefined ? undefined : { authorization: `Bearer ${token}` }
  const response = await fetch(`dashboard/api/${path}`, { headers, signal })
  if (response.ok) return (await response.json()) as T
  // A proxy's answer has no `detail`.
  const { detail } = (await response.json().catch(() => ({}))) as { detail?: string }
  throw new Refusal(response.status, detail ?? `the answer had status ${response.status}`)
}
