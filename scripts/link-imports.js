// The workspaces are not published, and an installed package has no links to them. A relative path needs neither.
import { readFileSync, readdirSync, writeFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import { workspacesOf } from './workspaces.js'

const IMPORT = /(?<=(?:\bfrom |\bimport |\bimport\(|\bimport\.meta\.resolve\())(['"])(@inlet\/[\w-]+)(\/[^'"]*)?\1/g

/** The text of a built `.js` or `.d.ts` file, with paths for the workspaces' names. `file` is from the root. */
export function linkImports(text, file, workspaces) {
  const linked = text.replace(IMPORT, (specifier, quote, name, subpath = '') => {
    const workspace = workspaces.find((candidate) => candidate.name === name)
    const target = workspace?.exports?.[`.${subpath}`]?.default
    if (target === undefined) throw new Error(`${file} imports ${specifier}, which no workspace exports`)
    const path = posix.relative(posix.dirname(file), posix.join(workspace.folder, target))
    return quote + (path.startsWith('../') ? path : `./${path}`) + quote
  })
  const left = /['"`]@inlet\/.*/.exec(linked.replace(/^\s*(\/\/|\/?\*).*/gm, ''))
  if (left) throw new Error(`${file} names a workspace in a way that would fail once installed: ${left[0]}`)
  return linked
}

/** In place: in a clone, the paths lead to the same files as the names did. */
export function linkBuiltFiles(root) {
  const workspaces = workspacesOf(root)
  for (const { folder } of workspaces) {
    for (const name of readdirSync(join(root, folder, 'dist'), { recursive: true })) {
      if (!/\.(js|d\.ts)$/.test(name)) continue
      const file = `${folder}/dist/${name.replaceAll('\\', '/')}`
      writeFileSync(join(root, file), linkImports(readFileSync(join(root, file), 'utf8'), file, workspaces))
    }
  }
}
