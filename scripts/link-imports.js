// The workspaces are not published, and an installed package has no links to them. A relative path needs neither.
import { posix } from 'node:path'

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
