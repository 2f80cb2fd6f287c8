import assert from 'node:assert/strict'
import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, it } from 'node:test'
import { pages, readText } from '../package/pages.ts'
import { root } from '../support/project.ts'

const withoutFences = (text: string) => text.replace(/^ *```.*?^ *```$/gms, '')

/** As GitHub names them. */
function anchorsOf(text: string): string[] {
  const slugs = [...withoutFences(text).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-')
  )
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length
    return earlier > 0 ? `${slug}-${earlier}` : slug
  })
}

/** Links to other sites are left out. */
function linksOf(text: string): string[] {
  const prose = withoutFences(text).replace(/(`+).*?\1/g, 'code')
  return [...prose.matchAll(/\]\(([^)\s]+)/g)].map(([, link]) => link).filter((link) => !/^[a-z]+:/.test(link))
}

function brokenLinks(page: string, text: string): string[] {
  return linksOf(text).filter((link) => {
    const [path, anchor] = link.split('#')
    const target = join(dirname(page), path)
    if (!existsSync(join(root, target))) return true
    return anchor !== undefined && !anchorsOf(path ? readText(target) : text).includes(anchor)
  })
}

describe('the manual', () => {
  it('has no link to a missing file or heading', () => {
    const broken = pages.flatMap((page) => brokenLinks(page, readText(page)).map((link) => `${page}: ${link}`))
    assert.deepEqual(broken, [])
  })

  it('would show one', () => {
    const text = [
      '# A `heading`, twice',
      '# A `heading`, twice',
      '```sh\n# comment\n[fenced](no.md)\n```',
      '[good](#a-heading-twice-1) [good](architecture.md#packages) `[code](no.md)` [far](https://example.com)',
      '[`a`](no.md) ![b](images/no.png) [c](architecture.md#no) [d](#comment)'
    ].join('\n')
    assert.deepEqual(brokenLinks('docs/a.md', text), ['no.md', 'images/no.png', 'architecture.md#no', '#comment'])
  })

  it("never lets npx fetch someone else's package", () => {
    const unsafe = pages.filter((page) => /\bnpx (?!--no )/.test(readText(page)))
    assert.deepEqual(unsafe, [])
  })

  it("lists every page in the README's table", () => {
    const listed = linksOf(readText('README.md').split('\n## Docs\n')[1])
    const missing = pages.filter((page) => page.startsWith('docs/') && !listed.includes(page))
    assert.deepEqual(missing, [])
  })
})
