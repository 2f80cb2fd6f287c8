import { isUtf8 } from 'node:buffer'
import type { ConfigProblem } from './config-error.ts'

/** The text of a UTF-8 or UTF-16 file, with `\n` for every line end. Undefined once a problem is added. */
export function fileText(bytes: Buffer, problems: ConfigProblem[]): string | undefined {
  const refuse = (line: number, fault: string) => void problems.push({ line, message: `${fault}; save it as UTF-8` })
  const encoding = encodingOf(bytes)
  if (encoding === 'utf-32') return refuse(1, 'the file is in UTF-32')

  let text: string
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, '\n')
  } catch {
    if (encoding !== 'utf-8') return refuse(1, 'the file is not valid UTF-16')
    const lines = bytes.toString('latin1').split(/\r\n?|\n/)
    const line = lines.findIndex((candidate) => !isUtf8(Buffer.from(candidate, 'latin1'))) + 1
    return refuse(line, 'the file is neither UTF-8 nor UTF-16')
  }

  const known = problems.length
  text.split('\n').forEach((content, index) => {
    const message = lineFault(content)
    if (message !== undefined) problems.push({ line: index + 1, message })
  })
  return problems.length === known ? text : undefined
}

/** As YAML does it: by the byte-order mark, or else by the zero bytes around the first character. */
function encodingOf(bytes: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32' {
  const start = bytes.toString('hex', 0, 4)
  if (/^(0000|fffe0000|..000000)/.test(start)) return 'utf-32'
  if (/^(feff|00)/.test(start)) return 'utf-16be'
  return /^(fffe|..00)/.test(start) ? 'utf-16le' : 'utf-8'
}

function lineFault(line: string): string | undefined {
  if (/[^\P{Cc}\t]/u.test(line)) return 'the line holds a control character'
  if (/^ *(?! )\p{Zs}/u.test(line)) return 'the line is indented with a no-break or wide space; use plain spaces'
  if (/^[ -]*[\w.-]+:(?! )\p{Zs}/u.test(line)) return 'a no-break or wide space follows the colon; use a plain space'
  if (line.startsWith('```')) return 'the line is a Markdown code fence; remove it'
  return undefined
}
