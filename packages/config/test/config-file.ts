import assert from 'node:assert/strict'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { ConfigError, loadConfig } from '../src/index.ts'

export const directory = mkdtempSync(join(tmpdir(), 'inlet-config-'))
export const file = join(directory, 'inlet.yaml')
process.on('exit', () => rmSync(directory, { recursive: true }))

export function load(content: string | Buffer, env = {}) {
  writeFileSync(file, content)
  return loadConfig(file, env)
}

/** The problems of a bad file, each as `line: message`. */
export async function problemsOf(content: string | Buffer, env = {}): Promise<string[]> {
  const error = await load(content, env).catch((thrown) => thrown)
  assert.ok(error instanceof ConfigError, error.stack ?? `accepted: ${content.toString()}`)
  return error.message.split('\n').map((line) => {
    assert.ok(line.startsWith(`${file}:`), line)
    return line.slice(file.length + 1)
  })
}

export async function assertProblems(content: string | Buffer, ...expected: RegExp[]) {
  const problems = await problemsOf(content)
  assert.equal(problems.length, expected.length, problems.join('\n'))
  expected.forEach((pattern, index) => assert.match(problems[index], pattern))
}

/** A file with one table, whose source is on line 5, its columns on line 6, and its other keys from line 7. */
export function oneTable({ source = '{ topic: t }', columns = '{ id: BIGINT, at: TIMESTAMP(3) }', ...others } = {}) {
  const keys = Object.entries({ source, columns, ...others }).map(([key, value]) => `    ${key}: ${value}\n`)
  return `warehouse: w\nkafka: { brokers: ['127.0.0.1:9092'] }\ntables:\n  db.t:\n${keys.join('')}`
}

export async function loadTable(keys, env = {}) {
  return (await load(oneTable(keys), env)).tables[0]
}
