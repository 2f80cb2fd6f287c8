const KEPT_BYTES = 8 * 1024 * 1024

let memory: ArrayBuffer | undefined
let used = 0

/**
 * Working memory for one column, which is not zeroed and lasts until `resetArena`. Fresh arrays would cost page faults,
 * and a full garbage collection for every few dozen megabytes.
 */
export function borrow<T>(
  Kind: { new (buffer: ArrayBuffer, start: number, length: number): T; BYTES_PER_ELEMENT: number },
  length: number
): T {
  const bytes = Math.ceil((length * Kind.BYTES_PER_ELEMENT) / 8) * 8
  if (used + bytes > KEPT_BYTES) return new Kind(new ArrayBuffer(bytes), 0, length)
  used += bytes
  return new Kind((memory ??= new ArrayBuffer(KEPT_BYTES)), used - bytes, length)
}

export function resetArena(): void {
  used = 0
}
