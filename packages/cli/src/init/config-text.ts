import type { ColumnSource, ColumnSpec } from '@inlet/decode'
import type { Proposal } from '@inlet/decode/infer'
import { formatType, quoteName } from '@inlet/paimon/schema'
import { Document, isSeq, visit } from 'yaml'

const UNPRINTABLE = /[\p{C}\p{Zl}\p{Zp}]/gu

/** Text that a configuration's value must hold as it is, with nothing taken for a variable. */
export function literal(text: string): string {
  return text.replaceAll('${', () => '$${')
}

export function configText(blocks: object, table: string, source: object, proposal: Proposal): string {
  const { format, columns, primaryKey, notes } = proposal
  const definition = {
    source: { ...source, format },
    columns: new Map(columns.map((column) => [column.field.name, declarationOf(column)])),
    ...(primaryKey.length > 0 && { 'primary-key': primaryKey.map(literal) })
  }
  const document = new Document(
    { ...blocks, tables: new Map([[table, definition]]) },
    // Under YAML 1.1, more words need quotes. So the file means the same to any other tool.
    { aliasDuplicateObjects: false, compat: 'yaml-1.1' }
  )
  visit(document, {
    Node(_, node) {
      if (isSeq(node)) node.flow = true
    },
    Scalar(_, node) {
      if (node.value === '<<' || String(node.value).search(UNPRINTABLE) >= 0) node.type = 'QUOTE_DOUBLE'
    }
  })
  document.commentBefore = notes.map((note) => ` ${note.replace(UNPRINTABLE, ' ')}`).join('\n') || null
  const style = { lineWidth: 0, singleQuote: true, flowCollectionPadding: false, doubleQuotedAsJSON: true }
  // Any such character is now inside double quotes, where JSON's rules have left some as they are.
  return document
    .toString(style)
    .replace(UNPRINTABLE, (character) => (character === '\n' ? character : escaped(character)))
}

function escaped(character: string): string {
  return `\\U${character.codePointAt(0)?.toString(16).padStart(8, '0')}`
}

function declarationOf({ field, from }: ColumnSpec): string | object {
  const type = literal(formatType(field.type))
  const readsOwnKey = from.kind === 'path' && from.path.length === 1 && from.path[0] === field.name
  return readsOwnKey ? type : { type, from: literal(sourceText(from)) }
}

function sourceText(from: ColumnSource): string {
  if (from.kind !== 'path') return `$${from.kind}`
  return from.path.map((key) => (/^\w+$/.test(key) ? key : quoteName(key))).join('.')
}
