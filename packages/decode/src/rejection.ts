const EXCERPT_LENGTH = 48
/** Control characters, line breaks, and invisible ones that can reorder the text around them. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu

/** Why a record is bad. Thrown where the fault is found; each level on the way out adds its part of the place. */
export class Rejection extends Error {
  column: string | undefined
  /** Where the column reads from, when its name does not say. */
  #origin: string | undefined
  #path = ''
  #outcome = ''

  /** Adds a step such as `.price` or `[2]` in front of the place. */
  inside(step: string): this {
    this.#path = step + this.#path
    return this
  }

  inColumn(column: string, origin?: string): this {
    this.column = column
    this.#origin = origin
    return this
  }

  /** Puts what could not be done in front of the reason. */
  prevents(outcome: string): this {
    this.#outcome = `${outcome}: `
    return this
  }

  get reason(): string {
    if (this.column === undefined) return printable(this.#outcome + this.message)
    const origin = this.#origin === undefined ? '' : ` (from ${this.#origin})`
    return printable(`${this.#outcome}Column ${this.column}${this.#path}${origin}: ${this.message}`)
  }
}

/** Adds to a rejection whose value it came from. */
export type Blame = (rejection: Rejection) => Rejection

/** A field that no column reads. */
export class UnknownKey extends Rejection {}

/** One that a new column could take. */
export class Outgrown extends UnknownKey {}

export function mismatch(expected: string, got: string): Rejection {
  return new Rejection(`expected ${expected}, got ${got}`)
}

export function notNull(got: string): Rejection {
  return mismatch('a value (it is NOT NULL)', got)
}

/** Lets a fault of ours pass as it is, so that it never turns into a bad record. */
export function asRejection(error: unknown): Rejection {
  if (error instanceof Rejection) return error
  throw error
}

/** The start of a JSON value, which brings its own quotes. */
export function excerpt(bytes: Buffer, start: number, end: number): string {
  return shorten(head(bytes, start, end))
}

export function quoteBytes(bytes: Buffer, start: number, end: number): string {
  return quote(head(bytes, start, end))
}

export function quote(text: string): string {
  return JSON.stringify(shorten(text))
}

function head(bytes: Buffer, start: number, end: number): string {
  return bytes.toString('utf8', start, Math.min(end, start + 4 * (EXCERPT_LENGTH + 1)))
}

function shorten(text: string): string {
  return text.length > EXCERPT_LENGTH ? text.slice(0, EXCERPT_LENGTH).replace(/\p{Cs}$/u, '') + '...' : text
}

function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => `\\u${character.codePointAt(0)?.toString(16).padStart(4, '0')}`)
}
