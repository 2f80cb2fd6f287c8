import type { ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import type { Socket } from 'node:net'
import { createInterface } from 'node:readline'
import { lastLines, spawnTethered } from '../stack/processes.ts'

const answerTimeoutMs = 300_000

interface Running {
  child: ChildProcess
  answers: AsyncIterator<string>
  closed: Promise<unknown>
  stderr: string
}

/** A child, started on first use, that answers each JSON line with `{result}` or `{error}`, one at a time. */
export class JudgeProcess {
  readonly #name: string
  readonly #command: () => Promise<string[]>
  #running: Running | undefined
  #queue: Promise<unknown> = Promise.resolve()

  constructor(name: string, command: () => Promise<string[]>) {
    this.#name = name
    this.#command = command
  }

  ask<T>(request: object): Promise<T> {
    return this.#inTurn(async () => {
      const running = (this.#running ??= start(await this.#command()))
      // This timer is also all that keeps the parent alive for the judge: an idle one does not.
      const timer = setTimeout(() => running.child.kill('SIGKILL'), answerTimeoutMs)
      try {
        running.child.stdin?.write(`${JSON.stringify(request, keepingOddNumbers)}\n`)
        const line = await running.answers.next()
        if (line.done) {
          await this.#stop()
          throw new Error(`${this.#name} ended or timed out without an answer:\n${lastLines(running.stderr)}`)
        }
        const answer = JSON.parse(line.value)
        if ('error' in answer) throw new Error(`${this.#name} failed: ${answer.error}`)
        return answer.result
      } finally {
        clearTimeout(timer)
      }
    })
  }

  close(): Promise<void> {
    return this.#inTurn(() => this.#stop())
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(work)
    this.#queue = result.catch(() => {})
    return result
  }

  async #stop(): Promise<void> {
    if (!this.#running) return
    const { child, closed } = this.#running
    this.#running = undefined
    for (const handle of [child, ...child.stdio]) (handle as Socket).ref()
    child.kill('SIGKILL')
    await closed
  }
}

function start(command: string[]): Running {
  // Java spells file names by the locale, and some partition values by the time zone.
  const child = spawnTethered(command, ['pipe', 'pipe', 'pipe'], { LC_ALL: 'C.UTF-8', TZ: 'UTC' })
  const [stdin, stdout, stderr] = [child.stdin, child.stdout, child.stderr] as Socket[]
  const answers = createInterface({ input: stdout })[Symbol.asyncIterator]()
  const running = { child, answers, closed: once(child, 'close'), stderr: '' }
  stderr.setEncoding('utf8').on('data', (text) => (running.stderr = (running.stderr + text).slice(-20_000)))
  // A judge that has died is reported by the end of its output.
  stdin.on('error', () => {})
  for (const handle of [child, stdin, stdout, stderr]) handle.unref()
  return running
}

/** JSON.stringify alone would turn -0 into 0, and NaN into null. */
function keepingOddNumbers(_key: string, value: unknown): unknown {
  if (Object.is(value, -0)) return '-0'
  return typeof value === 'number' && !Number.isFinite(value) ? String(value) : value
}
