import { chmodSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parse } from 'yaml'
import { startServer } from '../stack/processes.ts'
import { root } from '../support/project.ts'

export const deployPath = (...names: string[]) => join(root, 'deploy', ...names)
export const deployText = (name: string) => readFileSync(deployPath(name), 'utf8')
export const deployYaml = (name: string) => parse(deployText(name), { merge: true })

/** Fails when a text is absent, so that a changed file cannot leave a real address in a test. */
export function substitute(text: string, replacements: Record<string, string>): string {
  return Object.entries(replacements).reduce((result, [from, to]) => {
    if (!result.includes(from)) throw new Error(`${from} is not in:\n${result}`)
    return result.replaceAll(from, () => to)
  }, text)
}

/** Undefined when nothing listens. */
export function statusOf(url: string): Promise<number | undefined> {
  return fetch(url).then(
    async (response) => (await response.arrayBuffer(), response.status),
    () => undefined
  )
}

/** Only root can change user. Anyone else is unprivileged already, though able to write to their own files. */
function asUser(user: string): string[] {
  const [uid, gid] = user.split(':')
  return process.getuid!() === 0
    ? ['setpriv', `--reuid=${uid}`, `--regid=${gid}`, '--clear-groups', '--no-new-privs']
    : []
}

interface Container {
  directory: string
  config: string
  command: string[]
  env: Record<string, string>
  /** `uid:gid` */
  user: string
}

/** Runs a command much as its container would: as `user`, in the config's folder, with only `env` and TMPDIR to write to. */
export async function startConfined({ directory, config, command, env, user }: Container) {
  const [etc, tmp, logFile] = ['etc', 'tmp', 'log'].map((name) => join(directory, name))
  for (const path of [etc, tmp]) mkdirSync(path, { recursive: true })
  chmodSync(join(directory, '..'), 0o755)
  chmodSync(tmp, 0o1777)
  writeFileSync(join(etc, 'inlet.yaml'), config)
  const variables = Object.entries({ ...env, TMPDIR: tmp, AWS_EC2_METADATA_DISABLED: 'true' })
  const server = await startServer({
    name: command.join(' '),
    command: [...asUser(user), 'env', '-i', '-C', etc, ...variables.map((pair) => pair.join('=')), ...command],
    logFile,
    ready: /"level":"info"/
  })
  return { stop: server.stop, log: () => readFileSync(logFile, 'utf8') }
}
