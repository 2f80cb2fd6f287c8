// The kinds of single value. Each starts from text, as YAML is never left to guess a type.
import { PaimonError, parseDuration, parseSize } from '@inlet/paimon/schema'
import { z } from 'zod'

export const anyText = z.string()

export const text = z.string().min(1, 'is empty')

export const flag = z.stringbool({ truthy: ['true'], falsy: ['false'], error: 'must be true or false' })

/** One of `choices`, in any letter case. To lift a refusal, move its word from `notYet` to `choices`. */
export function choice<const T extends string>(choices: readonly T[], notYet: readonly string[] = []) {
  return z.string().transform((value, context) => {
    const word = value.toLowerCase()
    if (choices.includes(word as T)) return word as T
    const allowed = new Intl.ListFormat('en-GB', { type: 'disjunction' }).format(choices)
    return refuse(
      context,
      notYet.includes(word) ? `${word} is not supported yet; use ${allowed}` : `must be ${allowed}`
    )
  })
}

/** A value that one of Paimon's parsers reads. */
export function parsedBy<T>(parse: (value: string) => T) {
  return z.string().transform((value, context) => {
    try {
      return parse(value)
    } catch (error) {
      if (error instanceof PaimonError) return refuse(context, error.message)
      throw error
    }
  })
}

export function refuse(context: z.RefinementCtx, message: string): never {
  context.addIssue({ code: 'custom', message })
  return z.NEVER
}

export function duration(min: string, max: string) {
  // Paimon would take `30` for milliseconds, which is never what was meant.
  const withUnit = z.string().refine((value) => !/^0*[1-9]\d*$/.test(value.trim()), 'needs a unit, as in 30s or 3min')
  return withUnit.pipe(between(parseDuration, min, max))
}

export function size(min: string, max: string) {
  return between(parseSize, min, max)
}

function between(parse: (value: string) => number, min: string, max: string) {
  return parsedBy(parse).pipe(
    z.number().min(parse(min), `must be at least ${min}`).max(parse(max), `must be at most ${max}`)
  )
}
