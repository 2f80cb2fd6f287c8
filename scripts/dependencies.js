// An installed Inlet is one package, so the root must list what its workspaces need, at the versions that are tested.
import { readJson, workspacesOf } from './workspaces.js'

/** Fastify loads it, and its later releases need a `cookie` that does not support Node 20. */
const HELD_BACK = ['light-my-request']

/** The root's `dependencies` as they should be, and the workspaces that are tested with some other version. */
export function neededDependencies(root) {
  const locked = readJson(root, 'package-lock.json').packages
  const versionIn = (folder, name) =>
    (locked[`${folder}/node_modules/${name}`] ?? locked[`node_modules/${name}`])?.version
  const workspaces = workspacesOf(root)
  const uses = workspaces
    .flatMap(({ folder, dependencies = {} }) => Object.keys(dependencies).map((name) => ({ folder, name })))
    .filter(({ name }) => !workspaces.some((workspace) => workspace.name === name))
  const names = [...new Set([...uses.map(({ name }) => name), ...HELD_BACK])].sort((a, b) => a.localeCompare(b, 'en'))
  const needed = Object.fromEntries(names.map((name) => [name, versionIn('', name) ?? 'a locked version']))
  const clashes = uses
    .filter(({ folder, name }) => versionIn(folder, name) !== needed[name])
    .map(({ folder, name }) => `${folder} has ${name}@${versionIn(folder, name)}, and the root ${needed[name]}`)
  return { needed, clashes }
}

/** The commands that would put the root's list right. None when it is. */
export function dependencyDrift(root) {
  const { needed } = neededDependencies(root)
  const listed = readJson(root, 'package.json').dependencies ?? {}
  const wrong = Object.entries(needed).filter(([name, version]) => listed[name] !== version)
  return [
    ...wrong.map(([name, version]) => `npm install --save-exact --save-prod ${name}@${version}`),
    ...Object.keys(listed).flatMap((name) => (name in needed ? [] : `npm uninstall ${name}`))
  ]
}
