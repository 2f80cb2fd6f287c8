import { type ChildProcess, spawn } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { once } from 'node:events'
import { closeSync, mkdtempSync, openSync, readFileSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { createServer, type Socket } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

// Descriptor 3 is a pipe from the parent. However the parent ends, the pipe closes and the watcher kills the group.
const tether = '(read _ <&3; kill -9 0) </dev/null >/dev/null 2>&1 & exec "$@" 3<&-'

/** Starts a program in a process group of its own, which ends when this process does, even by SIGKILL. */
export function spawnTethered(
  command: string[],
  stdio: ('ignore' | 'pipe' | number)[],
  env: NodeJS.ProcessEnv = {}
): ChildProcess {
  const child = spawn('sh', ['-c', tether, 'sh', ...command], {
    stdio: [...stdio, 'pipe'],
    detached: true,
    env: { ...process.env, AWS_EC2_METADATA_DISABLED: 'true', ...env }
  })
  const lifeline = child.stdio[3] as Socket
  lifeline.unref()
  child.once('exit', () => lifeline.destroy())
  return child
}

/** Runs a program to its end and gives what it printed; a failure carries the last of that. */
export async function run(command: string[]): Promise<string> {
  const child = spawnTethered(command, ['ignore', 'pipe', 'pipe'])
  let output = ''
  for (const stream of [child.stdout, child.stderr]) stream?.setEncoding('utf8').on('data', (text) => (output += text))
  const [status, signal] = await once(child, 'close')
  if (status !== 0) throw new Error(`${command[0]} ended with ${signal ?? `status ${status}`}:\n${lastLines(output)}`)
  return output
}

export interface Server {
  /** The match of `ready` in the server's output. */
  ready: RegExpExecArray
  stop(signal?: NodeJS.Signals): Promise<void>
}

export interface ServerOptions {
  name: string
  command: string[]
  /** A file and not a pipe, so that a parent busy in synchronous code cannot block the server. */
  logFile: string
  ready: RegExp
  /** Gives up waiting. */
  signal?: AbortSignal
}

/** Resolves once the server says that it is ready. From then on it does not keep this process alive. */
export async function startServer({ name, command, logFile, ready, signal }: ServerOptions): Promise<Server> {
  const log = openSync(logFile, 'w')
  const child = spawnTethered(command, ['ignore', log, log])
  closeSync(log)
  const exited = once(child, 'exit')

  async function stop(how: NodeJS.Signals = 'SIGKILL'): Promise<void> {
    child.ref()
    child.kill(how)
    const patience = setTimeout(() => child.kill('SIGKILL'), 30_000)
    await exited
    clearTimeout(patience)
  }

  const deadline = Date.now() + 180_000
  for (;;) {
    const ended = child.exitCode !== null || child.signalCode !== null
    const output = readFileSync(logFile, 'utf8')
    if (/Address already in use/.test(output) || ended || Date.now() > deadline || signal?.aborted) {
      await stop()
      const Failure = /Address already in use/.test(output) ? PortTakenError : Error
      throw new Failure(`${name} did not start:\n${lastLines(output)}`)
    }
    const match = ready.exec(output)
    if (match) {
      child.unref()
      return { ready: match, stop }
    }
    await sleep(50)
  }
}

class PortTakenError extends Error {}

/** Another process can take a port between our choosing it and the server binding it. */
export async function retryingTakenPorts<T>(start: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await start()
    } catch (error) {
      if (!(error instanceof PortTakenError) || attempt === 5) throw error
    }
  }
}

const portsGiven = new Set<number>()

/** Below the range of outgoing connections, so that none of them takes the port of a node that is down for a while. */
export async function freePort(): Promise<number> {
  for (let attempt = 1; ; attempt++) {
    const port = randomInt(15_000, 32_000)
    if (portsGiven.has(port)) continue
    portsGiven.add(port)
    const server = createServer().listen(port, '127.0.0.1')
    try {
      await once(server, 'listening')
    } catch (error) {
      if (attempt === 50) throw error
      continue
    }
    await once(server.close(), 'close')
    return port
  }
}

export interface Scratch {
  path: string
  remove(): Promise<void>
}

/** A temporary directory that is removed, at the latest, just after this process ends. */
export function scratchDirectory(name: string): Scratch {
  const path = mkdtempSync(join(tmpdir(), `inlet-${name}-`))
  const sweeper = spawn('sh', ['-c', 'read _; sleep 1; rm -rf "$1"', 'sh', path], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true
  })
  sweeper.unref()
  ;(sweeper.stdin as Socket).unref()
  return {
    path,
    async remove() {
      await rm(path, { recursive: true, force: true, maxRetries: 3 })
      sweeper.kill('SIGKILL')
    }
  }
}

export const lastLines = (output: string) => output.trimEnd().split('\n').slice(-30).join('\n')
