// Makes the built workspaces into one package. An install from a git URL runs `prepare` and not `prepack`.
import { realpathSync, rmSync } from 'node:fs'
import { dependencyDrift } from './dependencies.js'
import { linkBuiltFiles } from './link-imports.js'
import { repository, workspacesOf } from './workspaces.js'

// npm also runs this for `npm ci`, `npm install` and `npx inlet` in a clone, which need no package.
const { npm_command: command, npm_config_local_prefix: project } = process.env
const isInClone = project !== undefined && realpathSync(project) === realpathSync(repository)
if (isInClone && command !== 'pack' && command !== 'publish') process.exit(0)

const drift = dependencyDrift(repository)
if (drift.length > 0) {
  console.error(`The root's dependencies differ from the workspaces'. To mend that, run:\n${drift.join('\n')}`)
  process.exit(1)
}

process.chdir(repository)
// The compiler never removes what it made from a file that is gone.
for (const { folder } of workspacesOf(repository)) rmSync(`${folder}/dist`, { recursive: true, force: true })
await import('./build.js')
linkBuiltFiles(repository)
