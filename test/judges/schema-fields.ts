// Paimon parses only flat types from text, so nested ones are spelled out as its schema files spell them.
// This is kept apart from the product's parser, which the judges are there to check.

interface JsonField {
  id: number
  name: string
  type: JsonType
}

type JsonType = string | { type: string; element?: JsonType; key?: JsonType; value?: JsonType; fields?: JsonField[] }

export function schemaFields(columns: Record<string, string>): JsonField[] {
  let nextId = 0
  const field = (name: string, text: string): JsonField => ({ id: nextId++, name, type: type(text) })

  function type(text: string): JsonType {
    const nested = /^(ARRAY|MAP|ROW)\s*<(.*)>(\s+NOT NULL)?$/is.exec(text.trim())
    if (!nested) return text.trim()
    const kind = nested[1].toUpperCase()
    const head = { type: nested[3] ? `${kind} NOT NULL` : kind }
    const parts = splitAtTopLevel(nested[2])
    if (kind === 'ARRAY') return { ...head, element: type(parts[0]) }
    if (kind === 'MAP') return { ...head, key: type(parts[0]), value: type(parts[1]) }
    return { ...head, fields: parts.map(member) }
  }

  function member(text: string): JsonField {
    const match = /^\s*(?:`((?:[^`]|``)+)`|(\S+))\s+(.+)$/s.exec(text)
    if (!match) throw new Error(`A ROW member needs a name and a type: ${text}`)
    return field(match[2] ?? match[1].replaceAll('``', '`'), match[3])
  }

  return Object.entries(columns).map(([name, text]) => field(name, text))
}

function splitAtTopLevel(text: string): string[] {
  const parts = ['']
  let depth = 0
  for (const token of text.match(/`[^`]*`|./gs) ?? []) {
    if (token === '<' || token === '(') depth++
    if (token === '>' || token === ')') depth--
    if (token === ',' && depth === 0) parts.push('')
    else parts[parts.length - 1] += token
  }
  return parts
}
