import { readFileSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { root } from '../support/project.ts'

export const readText = (file: string) => readFileSync(join(root, file), 'utf8')

export const filesUnder = (folder: string, pattern: RegExp) =>
  readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' })
    .filter((file) => pattern.test(file))
    .map((file) => join(folder, file))

export const pages = ['README.md', ...filesUnder('docs', /\.md$/), ...filesUnder('examples', /\.md$/)]

/** A page's fenced blocks in one language. */
export function codeBlocks(page: string, language: string): string[] {
  return [...readText(page).matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\`$`, 'gms'))].map(([, code]) => code)
}
