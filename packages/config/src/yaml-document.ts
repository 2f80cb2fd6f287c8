import { type Document, type ErrorCode, LineCounter, isAlias, parseDocument, visit } from 'yaml'
import type { ConfigProblem } from './config-error.ts'

export interface YamlFile {
  document: Document
  lineAt(offset: number): number
}

const QUOTE_IT = 'put the value in single quotes'
const INDENT_OR_QUOTE = `check the indentation, and if the value holds ": ", ${QUOTE_IT}`

/** The library's own messages quote the file, which may hold secrets. */
const ADVICE: Partial<Record<ErrorCode, string>> = {
  BAD_DQ_ESCAPE: `a backslash starts an escape inside double quotes; ${QUOTE_IT}`,
  BAD_INDENT: 'the indentation is wrong, or a [ or { above is not closed',
  BAD_SCALAR_START: `a bare value cannot start with this character; ${QUOTE_IT}`,
  BLOCK_AS_IMPLICIT_KEY: INDENT_OR_QUOTE,
  BLOCK_IN_FLOW: `inside [ ] or { }, a comma is missing, or a value holds ": "; ${QUOTE_IT}`,
  MISSING_CHAR: 'a quote, bracket, comma, colon or space is missing',
  MULTILINE_IMPLICIT_KEY: 'a key needs a colon and a space after it, and the same indentation as its neighbours',
  MULTIPLE_DOCS: 'the file holds a second document; remove the ---',
  TAB_AS_INDENT: 'the line is indented with a tab; use spaces',
  TAG_RESOLVE_FAILED: `YAML tags are not used here; if the value starts with !, ${QUOTE_IT}`
}

/** Every scalar stays the text that was written. Undefined once a problem is added. */
export function parseYaml(text: string, problems: ConfigProblem[]): YamlFile | undefined {
  const lineCounter = new LineCounter()
  const lineAt = (offset: number) => lineCounter.linePos(Math.min(offset, text.trimEnd().length)).line
  const document = parseDocument(text, {
    schema: 'failsafe',
    merge: false,
    resolveKnownTags: false,
    uniqueKeys: false,
    prettyErrors: false,
    lineCounter
  })

  const lines = text.split('\n')
  const faults = new Map<number, string>()
  const errors = [...document.errors, ...document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED')]
  const tabs = errors.filter(({ code }) => code === 'TAB_AS_INDENT')
  // After a tab, the other errors are its echoes.
  for (const { code, pos } of tabs.length > 0 ? tabs : errors) {
    const line = lineAt(pos[0])
    const advice = /[[{](?:[^'"]*[\s,])?\$\{/.test(lines[line - 1])
      ? 'inside [ ] or { }, a value with ${...} needs quotes around it'
      : (ADVICE[code] ?? `check the indentation, and if the value starts with a sign, ${QUOTE_IT}`)
    if (!faults.has(line)) faults.set(line, advice)
  }
  if (faults.size === 0) {
    for (const offset of strayAliases(document)) {
      faults.set(lineAt(offset), `an alias names no anchor above it; if the value starts with *, ${QUOTE_IT}`)
    }
  }

  for (const [line, advice] of faults) problems.push({ line, message: `invalid YAML: ${advice}` })
  return faults.size === 0 ? { document, lineAt } : undefined
}

function strayAliases(document: Document): number[] {
  const anchors = new Set<string | undefined>()
  const offsets: number[] = []
  visit(document, {
    Node(_key, node) {
      if (!isAlias(node)) anchors.add(node.anchor)
      else if (!anchors.has(node.source)) offsets.push(node.range?.[0] ?? 0)
    }
  })
  return offsets
}
