export type Environment = Readonly<Record<string, string | undefined>>

export interface Expansion {
  text: string
  /** What came from the environment, by variable. */
  used: Map<string, string>
  faults: string[]
}

const REFERENCE = /\$\$\{|\$\{(?:([A-Za-z_]\w*)(?::-((?:(?!\$\{)[^}])*))?\})?/g

/** Fills in `${VAR}` and `${VAR:-default}`, once: what a variable holds is never expanded again. */
export function expandVariables(source: string, env: Environment): Expansion {
  const used = new Map<string, string>()
  const faults: string[] = []
  const text = source.replace(REFERENCE, (reference, name?: string, fallback?: string) => {
    if (reference === '$${') return '${'
    if (name === undefined) {
      faults.push('a variable is written ${NAME} or ${NAME:-default}; write $${ for a plain ${')
      return ''
    }
    const value = Object.hasOwn(env, name) ? env[name] : undefined
    if (!value && fallback !== undefined) return fallback
    if (value === undefined) faults.push(`the environment variable ${name} is not set`)
    else if (value !== '') used.set(name, value)
    return value ?? ''
  })
  return { text, used, faults }
}

/** Messages put the user's text in double quotes. Hides each such piece that shares text with a variable's value. */
export function hideVariables(message: string, used: ReadonlyMap<string, string>): string {
  return message.replace(/"(?:[^"\\]|\\.)*"/g, (quoted) => {
    const piece = quoted.slice(1, -1)
    for (const [name, value] of used) {
      // A quoted piece may be trimmed, unquoted, or only partly from the variable.
      const words = value.match(/[\p{L}\p{N}]+/gu) ?? []
      if (JSON.stringify(value).includes(piece) || words.some((word) => piece.includes(word))) return `\${${name}}`
    }
    return quoted
  })
}
