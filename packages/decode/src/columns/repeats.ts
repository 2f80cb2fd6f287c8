import type { Builder } from './builder.ts'

/** Up to here comparing every two values beats sorting them. */
const FEW_VALUES = 32
const fewHashes = new Int32Array(FEW_VALUES)

/** False when the values from `first` on surely all differ. */
export function mayRepeat(values: Builder, first: number): boolean {
  const count = values.length - first
  const hashes = count <= FEW_VALUES ? fewHashes : new Int32Array(count)
  for (let i = 0; i < count; i++) hashes[i] = values.hash(first + i)
  if (count > FEW_VALUES) return hashes.sort().some((hash, i) => i > 0 && hash === hashes[i - 1])
  for (let i = 1; i < count; i++) for (let j = 0; j < i; j++) if (hashes[i] === hashes[j]) return true
  return false
}
