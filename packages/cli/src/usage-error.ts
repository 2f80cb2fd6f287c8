import { messageOf } from '@inlet/paimon/schema'

/** The command line asks for something that cannot be done. */
export class UsageError extends Error {
  override readonly name = 'UsageError'
}

/** Runs a parser on an argument, and blames the argument when it fails. */
export function parseArgument<T>(parse: () => T): T {
  try {
    return parse()
  } catch (cause) {
    throw new UsageError(messageOf(cause), { cause })
  }
}
