const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g
/** No row can hold it by chance or by design. */
const MARK = `bigint-${globalThis.crypto.getRandomValues(new Uint32Array(4)).join('-')}:`

/** `JSON.parse`, but a whole number that a double would round is a bigint. */
export function parseExactJson(text: string): unknown {
  if (!/[:,[]-?\d{16}/.test(text)) return JSON.parse(text)
  const isLarge = (token: string) => /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token))
  const marked = text.replace(TOKEN, (token) => (isLarge(token) ? `"${MARK}${token}"` : token))
  return JSON.parse(marked, (_, value: unknown) =>
    typeof value === 'string' && value.startsWith(MARK) ? BigInt(value.slice(MARK.length)) : value
  )
}
