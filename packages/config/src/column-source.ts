import type { ColumnDefinition } from './definitions.ts'
import { refuse, text } from './values.ts'

/** A key in backquotes, or a bare one without the signs that would suggest an index, a wildcard or a call. */
const KEY = '`(?:[^`]|``)*`|[^.`[\\]()*\\s](?:[^.`[\\]()*]*[^.`[\\]()*\\s])?'
const PATH = new RegExp(`^(?:${KEY})(?:\\.(?:${KEY}))*$`)

/** The value of a column's `from`. */
export const columnSource = text.transform((value, context): ColumnDefinition['from'] => {
  if (value === '$key') return { kind: 'key' }
  if (value === '$value') return { kind: 'value' }
  if (/^\$header\../s.test(value)) return { kind: 'header', name: unquoted(value.slice('$header.'.length)) }
  if (value.startsWith('$')) {
    return refuse(context, 'must be $key, $value or $header.<name>; put a JSON key that starts with $ in backquotes')
  }

  const argument = /^date *\((.+)\)$/is.exec(value)?.[1]
  if (argument !== undefined) return { kind: 'date', column: unquoted(argument.trim()) }

  if (PATH.test(value)) return { kind: 'path', path: value.match(new RegExp(KEY, 'g'))?.map(unquoted) ?? [] }
  return refuse(
    context,
    'must be keys joined by dots, date(column), $key, $value or $header.<name>; ' +
      'put a key that holds any of . ( ) [ ] * in backquotes'
  )
})

function unquoted(name: string): string {
  return /^`(?:[^`]|``)*`$/.test(name) ? name.slice(1, -1).replaceAll('``', '`') : name
}
