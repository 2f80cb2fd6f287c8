import { PaimonError } from '../errors.ts'

export interface Token {
  /** A `word` is a keyword or a bare name, and a `name` was quoted. */
  kind: 'word' | 'name' | 'string' | 'bytes' | 'number' | 'symbol' | 'end'
  /** Without quotes and escapes. */
  text: string
  /** Counts from 0. */
  at: number
}

const UNQUOTED = [
  ['number', /[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?/iy],
  ['word', /[\p{L}_][\p{L}\p{M}\p{N}_$]*/uy],
  ['symbol', /<=|>=|<>|!=|[=<>(),]/y]
] as const

export function filterError(at: number, problem: string): PaimonError {
  return new PaimonError('INVALID', `invalid filter at position ${at + 1}: ${problem}`)
}

/** Users' text, short and on one line, for a message. */
export function shown(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}...` : text)
}

export function tokenize(text: string): Token[] {
  const tokens: Token[] = []
  for (let at = 0; at < text.length;) {
    if (/\s/.test(text[at])) {
      at++
      continue
    }
    const { end, ...token } = quoted(text, at) ?? unquoted(text, at)
    tokens.push(token)
    at = end
  }
  return [...tokens, { kind: 'end', text: '', at: text.length }]
}

function quoted(text: string, at: number): (Token & { end: number }) | undefined {
  const isBytes = /^x'/i.test(text.slice(at, at + 2))
  const open = isBytes ? at + 1 : at
  const quote = text[open]
  if (!'\'"`'.includes(quote)) return undefined

  let close = text.indexOf(quote, open + 1)
  while (close >= 0 && text[close + 1] === quote) close = text.indexOf(quote, close + 2)
  if (close < 0) throw filterError(at, `the quote ${quote} is never closed`)
  const inner = text.slice(open + 1, close).replaceAll(quote + quote, quote)
  if (/\p{Surrogate}/u.test(inner)) throw filterError(at, 'the text is not valid Unicode')
  if (isBytes && (inner.length % 2 === 1 || /[^\da-f]/i.test(inner))) {
    throw filterError(at, "bytes are pairs of hexadecimal digits, as in X'00ff'")
  }
  return { kind: isBytes ? 'bytes' : quote === "'" ? 'string' : 'name', text: inner, at, end: close + 1 }
}

function unquoted(text: string, at: number): Token & { end: number } {
  for (const [kind, pattern] of UNQUOTED) {
    pattern.lastIndex = at
    const match = pattern.exec(text)
    if (match) return { kind, text: match[0], at, end: pattern.lastIndex }
  }
  throw filterError(at, `unexpected ${shown(String.fromCodePoint(text.codePointAt(at) ?? 0))}`)
}
