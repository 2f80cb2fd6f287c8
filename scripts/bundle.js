// Joins what the command and each of its threads load into a few CommonJS files. Every thread pays for each module in
// time and memory, and V8 folds no constant across modules. The libraries that the package exports stay as they are.
import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import { dirname, isAbsolute, relative, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { readJson, repository, workspacesOf } from './workspaces.js'

const ENTRIES = [
  'packages/cli/dist/run.js',
  'services/tiering/dist/work/worker.js',
  'services/tiering/dist/upkeep/thread-main.js'
]
/** Arrow has hundreds of modules, and `require` cannot load p-limit. Each is followed by what it needs. */
const TAKEN_IN = {
  'apache-arrow': { entry: 'Arrow.node.mjs', notice: 'NOTICE.txt' },
  flatbuffers: { entry: 'mjs/flatbuffers.js', notice: 'LICENSE' },
  tslib: { entry: 'tslib.es6.mjs', notice: 'LICENSE.txt' },
  'p-limit': { entry: 'index.js', notice: 'license' },
  'yocto-queue': { entry: 'index.js', notice: 'license' }
}
const INSTALLED = Object.keys(readJson(repository, 'package.json').dependencies)

const modifiedAt = (file) => statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0
const compiled = workspacesOf(repository).map(({ folder }) => `${folder}/dist/build.tsbuildinfo`)
const changedAt = Math.max(...[...compiled, 'package-lock.json', 'scripts/bundle.js'].map(modifiedAt))

for (const entry of ENTRIES) {
  const folder = resolve(dirname(entry), 'bundle')
  const stamp = resolve(folder, '.done')
  // A running command loads its parts as it needs them, so they are left alone unless they are out of date.
  if (modifiedAt(stamp) > changedAt) continue
  await bundle(entry, folder)
  writeFileSync(stamp, '')
}

async function bundle(input, folder) {
  const { rollup } = await import('rollup')
  const built = await rollup({
    input: resolve(input),
    // No module is imported for its effects alone.
    treeshake: { moduleSideEffects: false },
    plugins: [
      {
        name: 'inlet',
        resolveId,
        resolveImportMeta: (property, { moduleId }) =>
          ownUrl(property, relative(folder, moduleId).replaceAll('\\', '/'))
      }
    ],
    onwarn({ code, message }) {
      if (code !== 'CIRCULAR_DEPENDENCY') throw new Error(message)
    }
  })
  rmSync(folder, { recursive: true, force: true })
  const { output } = await built.write({
    dir: folder,
    format: 'cjs',
    entryFileNames: '[name].cjs',
    chunkFileNames: '[name].cjs',
    hoistTransitiveImports: false,
    banner: ({ moduleIds }) => notices(moduleIds)
  })
  const chunks = output.map(({ fileName }) => fileName)
  for (const { imports, dynamicImports } of output)
    for (const id of [...imports, ...dynamicImports]) if (!chunks.includes(id)) assertInstalled(id)
}

function resolveId(id) {
  if (id.startsWith('.') || isAbsolute(id)) return null
  if (id.startsWith('@inlet/')) return fileURLToPath(import.meta.resolve(id))
  return id in TAKEN_IN ? resolve('node_modules', id, TAKEN_IN[id].entry) : { id, external: true }
}

function assertInstalled(id) {
  if (!isBuiltin(id) && !INSTALLED.some((name) => id === name || id.startsWith(`${name}/`)))
    throw new Error(`A bundle loads ${id}, which an install of Inlet may not bring`)
}

/** A module still finds its neighbours from where it was compiled to. */
function ownUrl(property, path) {
  if (property !== 'url') throw new Error(`${path} uses import.meta.${property}, which a bundle does not have`)
  return `require('node:url').pathToFileURL(require('node:path').join(__dirname, ${JSON.stringify(path)})).href`
}

function notices(moduleIds) {
  return Object.entries(TAKEN_IN)
    .filter(([name]) => moduleIds.some((id) => id.split(/[\\/]/).includes(name)))
    .map(
      ([name, { notice }]) =>
        `/* This file has parts of ${name}.\n\n${readFileSync(`node_modules/${name}/${notice}`, 'utf8')}*/`
    )
    .join('\n')
}
