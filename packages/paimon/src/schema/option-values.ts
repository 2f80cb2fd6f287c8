import { PaimonError } from '../errors.ts'
import { optionRule } from './option-catalog.ts'
import { parseDuration, parseSize } from './quantities.ts'

export function invalid(message: string): PaimonError {
  return new PaimonError('INVALID', message)
}

/** Throws when the catalog refuses the option, or its value is not of its kind. An unknown option passes. */
export function checkOption(name: string, value: string): void {
  const rule = optionRule(name)
  if (rule?.verdict === 'refused') {
    if (value.toLowerCase() === (rule.only ?? '')) return
    const what = rule.only === undefined ? 'not supported yet' : `${JSON.stringify(value)} is not supported yet`
    throw new PaimonError('UNSUPPORTED', `${what}: ${rule.reason}${rule.only ? ` (only ${rule.only} works)` : ''}`)
  }
  switch (rule?.kind) {
    case 'boolean':
      return void parseChoice(value, ['true', 'false'])
    case 'choice':
      return void parseChoice(value, rule.choices)
    case 'int':
      return void parseInteger(value, -(2 ** 31))
    case 'long':
      if (/^[+-]?\d+$/.test(value) && BigInt.asIntN(64, BigInt(value)) === BigInt(value)) return
      throw invalid(`${JSON.stringify(value)} is not a whole number of 64 bits`)
    case 'number':
      if (/^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(value)) return
      throw invalid(`${JSON.stringify(value)} is not a number`)
    case 'duration':
      return void parseDuration(value)
    case 'size':
      return void parseSize(value)
  }
}

/** Paimon takes these in any letter case. */
function parseChoice<const T extends string>(value: string, choices: readonly T[]): T {
  const choice = choices.find((candidate) => candidate === value.toLowerCase())
  if (choice === undefined) throw invalid(`${JSON.stringify(value)} is not one of ${choices.join(', ')}`)
  return choice
}

/** A Java int of at least `min`. */
export function parseInteger(value: string, min: number): number {
  const max = 2 ** 31 - 1
  if (/^[+-]?\d+$/.test(value) && Number(value) >= min && Number(value) <= max) return Number(value)
  throw invalid(`${JSON.stringify(value)} is not a whole number${min < -1 ? ' of 32 bits' : ` from ${min} to ${max}`}`)
}

/** One of `supported`. Paimon also has the `others`. */
export function parseSupported<const T extends string>(value: string, supported: T[], others: string[]): T {
  if (!others.includes(value.toLowerCase())) return parseChoice(value, supported)
  throw new PaimonError('UNSUPPORTED', `${JSON.stringify(value)} is not supported yet; use ${supported.join(', ')}`)
}
