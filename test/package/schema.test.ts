// Ajv judges by the schema, and the loader is asked for its keys and words by giving it wrong ones.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { ConfigError, parseConfig } from '@inlet/config'
import { Ajv } from 'ajv'
import { parse, stringify } from 'yaml'
import { schema as source } from '../../scripts/config-schema.js'
import { codeBlocks, filesUnder, pages, readText } from './pages.ts'

const schema = JSON.parse(readText('inlet.schema.json'))
const validate = new Ajv({ allErrors: true, allowUnionTypes: true, strictTypes: false }).compile(schema)
const STRAY = 'q'.repeat(40)

const complaintsOf = (config) => (validate(config) ? [] : validate.errors!)

function problemsOf(config): string {
  try {
    parseConfig(Buffer.from(stringify(config)), 'inlet.yaml', {})
    return ''
  } catch (error) {
    assert.ok(error instanceof ConfigError, error)
    return error.message
  }
}

/** A good config, with `value` put at `path`. */
function configWith(path: string[], value: unknown) {
  const config = {
    warehouse: 'w',
    kafka: { brokers: ['127.0.0.1:9092'] },
    tables: { 'db.t': { source: { topic: 't' }, columns: { at: 'TIMESTAMP(3)', c: { type: 'BLOB' } } } }
  }
  path.slice(0, -1).reduce((parent, key) => (parent[key] ??= {}), config)[path.at(-1)!] = value
  return config
}

const SAMPLE_NAMES = { tables: 'db.t', columns: 'c' }

/** Every place that the schema describes. `keys` is set where a block of fixed keys may stand. */
function* placesOf(node, path: string[] = []) {
  const forms = node.anyOf ?? [node]
  const mapping = forms.find((form) => form.properties || form.additionalProperties)
  yield {
    path,
    node,
    keys: mapping?.additionalProperties === false ? Object.keys(mapping.properties) : undefined,
    isValue: !mapping || forms.some((form) => form.$ref || form.type === 'string'),
    words: forms.find((form) => form.enum)?.enum
  }
  for (const [key, child] of Object.entries(mapping?.properties ?? {})) yield* placesOf(child, [...path, key])
  const name = SAMPLE_NAMES[path.at(-1)!]
  if (mapping && name) yield* placesOf(mapping.additionalProperties, [...path, name])
}
const places = [...placesOf(schema)]

test('the file is what `npm run schema` writes, and describes every key', () => {
  assert.deepEqual(schema, JSON.parse(JSON.stringify(source)), 'run `npm run schema`')
  for (const { path, node } of places) assert.ok(node.description, path.join('.'))
})

test('each block has the keys that the loader has, and no other place is a block', () => {
  for (const { path, keys } of places) {
    const config = path.length === 0 ? configWith([STRAY], 'x') : configWith(path, { [STRAY]: 'x' })
    const known = /The keys here are (.*)/.exec(problemsOf(config))?.[1].split(', ')
    assert.deepEqual(keys?.toSorted(), known?.toSorted(), `the keys of ${path.join('.') || 'the file'}`)
    if (keys) assert.notDeepEqual(complaintsOf(config), [], path.join('.'))
  }
})

test('each choice has the words that the loader has, in any letter case', () => {
  for (const { path, words } of places.filter((place) => place.words)) {
    const known = new RegExp(`${path.at(-1)}: must be (.*)`).exec(problemsOf(configWith(path, STRAY)))?.[1]
    assert.deepEqual(words, known?.split(/, | or /))
    const isRefused = (word) => complaintsOf(configWith(path, word)).some(({ keyword }) => keyword === 'enum')
    assert.deepEqual([STRAY, words[0].toUpperCase()].map(isRefused), [true, false], path.join('.'))
  }
})

test('a variable may stand wherever the loader expands one, and nowhere else', () => {
  for (const { path, isValue } of places.slice(1)) {
    for (const value of ['${UNSET}', 'a${UNSET}${OTHER:-1}']) {
      const config = configWith(path, value)
      const isAllowed = !complaintsOf(config).some(({ instancePath }) => instancePath === `/${path.join('/')}`)
      const isExpanded = problemsOf(config).includes('UNSET is not set')
      assert.deepEqual({ isAllowed, isExpanded }, { isAllowed: isValue, isExpanded: isValue }, path.join('.'))
    }
  }
})

test('the schema and the loader agree on option names and on loose forms', () => {
  const option = (name) => ['tables', 'db.t', 'options', name]
  const cases: [string[], unknown, boolean][] = [
    [option('snapshot.time-retained'), '2 hours', true],
    [option('snapshot.time-retaind'), '2 hours', false],
    [option('paimon.some.engine'), 7, true],
    [option('fields.at.stats-mode'), 'none', true],
    [option('blob-descriptor.s3.region'), 'eu-west-1', true],
    [option('manifest.compression'), null, true],
    [option('table.datalake.freshness'), 30, false],
    [['x-anchors'], { any: ['thing'] }, true],
    [['server'], null, true],
    [['server', 'listen'], '[::1]:0', true],
    [['server', 'listen'], 8080, false],
    [['server', 'tokens'], { token: 123, tables: 'db.*' }, true],
    [['server', 'tokens'], [{ token: 't' }], false],
    [['kafka', 'brokers'], 'a:1,b:2', true],
    [['kafka', 'ssl'], '$${PLAIN}', false],
    [['tiering', 'memory'], 2 ** 28, true],
    [['tables', 'db.t', 'watermark', 'delay'], 0, true],
    [['tables', 'db.t', 'source', 'files'], ['both.jsonl'], false]
  ]
  for (const [path, value, isGood] of cases) {
    const config = configWith(path, value)
    assert.deepEqual([validate(config), problemsOf(config) === ''], [isGood, isGood], path.join('.'))
  }
})

test('the examples are valid', () => {
  const files = filesUnder('examples', /inlet\.yaml$/)
  assert.ok(files.length >= 3)
  for (const file of files) assert.deepEqual(complaintsOf(parse(readText(file), { merge: true })), [], file)
})

test("the docs' configs are valid", () => {
  let checked = 0
  for (const page of pages) {
    for (const code of codeBlocks(page, 'yaml')) {
      const file = parse(code, { merge: true })
      // Helm's values hold the config in two parts.
      const shown = file.config ? { ...file.config, tables: parse(file.tables ?? '', { merge: true }) } : file
      // A block may be an excerpt, or another program's file.
      const keys = Object.keys(shown)
      const isTables = keys.every((key) => shown[key]?.source)
      if (!isTables && !keys.some((key) => key in schema.properties)) continue
      const config = { warehouse: 'w', ...(isTables ? { tables: shown } : shown) }
      assert.deepEqual(complaintsOf(config), [], `${page}:\n${code}`)
      checked++
    }
  }
  assert.ok(checked >= 8)
})
