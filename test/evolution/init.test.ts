import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { it } from 'node:test'
import { Project } from '../support/project.ts'

it('prints a configuration that tiers a file, whatever its keys are called', async (t) => {
  const project = new Project(t)
  const keys = [
    'a.b',
    'a: b',
    '#x',
    '<<',
    'null',
    'no',
    '007',
    '${HOME}',
    '$key',
    '`',
    '',
    ' ',
    'a\nb',
    '\u2028',
    '\u0085'
  ]
  keys.push('__offset', '_KEY_x', 'rowkind', '__proto__', 'id', 'ID', 'date(x)', 'k'.repeat(1100), '名前')
  const nested = { '${HOME}': 1, 'a`, b': 2 }
  project.writeLines('my orders.jsonl', [{ ...Object.fromEntries(keys.map((key, index) => [key, index])), nested }])
  const { stdout, stderr } = await project.ok('init', join(project.directory, 'my orders.jsonl'))
  assert.match(stderr, /Sampled 1 record of .* as json/)

  writeFileSync(project.configFile, `${stdout}    unknown-fields: error\n`)
  await project.tier()
  const [row] = await project.read('default.my_orders')
  assert.deepEqual(new Set(Object.values(row).slice(0, keys.length)), new Set(keys.keys()))
  assert.deepEqual([row['a.b'], row.offset, row.ID_2, row.nested], [0, 15, 20, nested])
})

it('says what is wrong with a request, and prints nothing', async (t) => {
  const project = new Project(t)
  project.writeLines('empty.jsonl', [])
  const empty = join(project.directory, 'empty.jsonl')
  const refusals = [
    [[], 2, /either some files or a --topic/],
    [['--topic', 't'], 2, /needs --brokers/],
    [[empty, '--table', 'orders'], 2, /must be database\.table/],
    [[empty], 1, /no record to sample/]
  ]
  for (const [args, status, message] of refusals) {
    const result = await project.run('init', ...args)
    assert.deepEqual([result.status, result.stdout], [status, ''])
    assert.match(result.stderr, message)
  }
})
