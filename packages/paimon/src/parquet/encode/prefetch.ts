const WORDS_PER_CACHE_LINE = 16
/** Keeps the compiler from dropping the reads. */
const seen = new Int32Array(1)

/**
 * Reads through words of which `pickCount` are about to be picked in any order, as a sorted run's are. Memory that is
 * read in order arrives many times faster.
 */
export function prefetch(words: Int32Array, pickCount: number): void {
  if (words.length > pickCount * WORDS_PER_CACHE_LINE) return
  let bits = 0
  for (let at = 0; at < words.length; at += WORDS_PER_CACHE_LINE) bits |= words[at]
  seen[0] = bits
}
