import assert from 'node:assert/strict'
import { after, before, describe, it } from 'node:test'
import { openStore } from '@inlet/storage'
import { closeJudges, judges } from '../../../test/judges/index.ts'
import { scratchDirectory } from '../../../test/stack/processes.ts'
import { needs } from '../../../test/stack/toolchain.ts'
import { seededRandom } from '../../../test/support/random.ts'
import { Router, encodeRowGroup, fileCatalog, liveFiles, readSplit, splitsOf, writeDataFile } from '../src/index.ts'
import { matchingRows, parseFilter, splitPruner, takeRows } from '../src/query/index.ts'
import { collect, fieldsOf, python, toIpc } from './query-support.ts'
import { append } from './support.ts'

const quoted = (text) => `'${text.replaceAll("'", "''")}'`
const typed = (keyword) => (text) => `${keyword} ${quoted(text)}`
const LONG = 'sixteen-letters-'

/** A column's type, its values, how to spell one, and more literals. DuckDB compares all of these exactly. */
const COLUMNS = {
  part: ['INT', [1, 2], String, ['1.5', '3']],
  flag: ['BOOLEAN', [true, false], String, []],
  tiny: ['TINYINT', [-128, 127], String, ['128', '-129', '126.5', '-128.5', '0']],
  int: ['INT', [-(2 ** 31), -1, 0, 1, 2, 2 ** 31 - 1], String, ['1.5', '-0.5', '1.0', '2147483648', '-2147483649']],
  big: [
    'BIGINT',
    ['-9223372036854775808', '-4294967296', '-1', '2147483648', '9007199254740993', '9223372036854775807'],
    String,
    ['9007199254740992', '9223372036854775808', '-9223372036854775809', '2147483647.5']
  ],
  float: ['FLOAT', [0.5, Math.fround(0.1), -0, 0, 'NaN', 'Infinity'], spellFloat, ['0.1', '1e-1', '-3']],
  double: ['DOUBLE', [0.1, -2.5, -0, 0, 'NaN', '-Infinity', 1e300], spellFloat, ['0.3', '-0.0', "'Infinity'"]],
  cents: ['DECIMAL(5, 2)', ['-999.99', '-0.01', '0.00', '1.10', '999.99'], String, ['1.1', '1.105', '-0.005', '1000']],
  wide: ['DECIMAL(30, 4)', ['-18446744073709551616.0001', '0.0001', '18446744073709551616.0000'], String, ['0.00005']],
  text: [
    'STRING',
    ['', 'a', 'A', "it's", 'é', '\uffff', '😀', `${LONG}a`, `${LONG}z`],
    quoted,
    ["'a '", quoted(LONG), quoted(`${LONG}m`)]
  ],
  bytes: [
    'BYTES',
    ['', 'AA==', 'fw==', 'gA==', '/wE='],
    (base64) => `X'${Buffer.from(base64, 'base64').toString('hex')}'`,
    ["X'ff'"]
  ],
  day: [
    'DATE',
    ['1969-12-31', '1970-01-01', '2024-02-29'],
    typed('DATE'),
    ["'2024-02-29'", "TIMESTAMP '1969-12-31 12:00:00'", "TIMESTAMP '2024-02-29 00:00:00'"]
  ],
  time: ['TIME(3)', ['00:00:00.000', '12:30:00.001', '23:59:59.999'], typed('TIME'), ["TIME '12:30:00.0005'"]],
  millis: [
    'TIMESTAMP(3)',
    ['1969-12-31T23:59:59.999', '2024-02-29T00:00:00.000', '2024-02-29T00:00:00.001'],
    typed('TIMESTAMP'),
    ["TIMESTAMP '1969-12-31 23:59:59.9995'", "TIMESTAMP '2024-02-29 00:00:00.0005'", "DATE '2024-02-29'"]
  ],
  nanos: [
    'TIMESTAMP(9)',
    ['1969-12-31T23:59:59.999999999', '2024-02-29T00:00:00.000000000', '2024-02-29T00:00:00.000000500'],
    quoted,
    ["'2024-02-29 00:00:00.000000001'"]
  ],
  zoned: [
    'TIMESTAMP(6) WITH LOCAL TIME ZONE',
    ['2024-02-28T22:00:00.000000Z', '2024-02-29T00:00:00.000001Z'],
    quoted,
    ["'2024-02-29 00:00:00+02:00'", "'2024-02-28 18:30:00.000001-05:30'", "'2024-02-29'"]
  ]
} as Record<string, [string, unknown[], (value) => string, string[]]>

function spellFloat(value) {
  return typeof value === 'string' ? quoted(value) : value.toExponential()
}

const random = seededRandom(4)
const pick = (items) => items[Math.floor(random() * items.length)]
const columns = { id: 'INT', ...Object.fromEntries(Object.entries(COLUMNS).map(([name, [type]]) => [name, type])) }
const rows = Array.from({ length: 60 }, (_, id) => {
  const value = (name, values) => (name !== 'part' && random() < 0.2 ? null : pick(values))
  return { id, ...Object.fromEntries(Object.entries(COLUMNS).map(([name, [, values]]) => [name, value(name, values)])) }
})

function randomTest(): string {
  const name = pick([...Object.keys(COLUMNS), 'int', 'text'])
  const [, values, spell, others] = COLUMNS[name]
  const any = () => (random() < 0.05 ? 'NULL' : pick([...values.map((value) => spell(value)), ...others]))
  // DuckDB gives a list one type, so a FLOAT's would depend on its neighbours.
  const listed = () => (name === 'float' ? spell(pick(values)) : any())
  const [column, not] = [`"${name}"`, pick(['', 'NOT '])]
  const operator = pick(['=', '=', '!=', '<>', '<', '<=', '>', '>='])
  return pick([
    () => `${column} ${operator} ${any()}`,
    () => `${any()} ${operator} ${column}`,
    () => `${column} ${not}IN (${Array.from({ length: pick([1, 2, 4]) }, listed).join(', ')})`,
    () => `${column} ${not}BETWEEN ${listed()} AND ${listed()}`,
    () => (name === 'flag' ? 'flag' : `${column} IS ${not}NULL`)
  ])()
}

function randomFilter(depth: number): string {
  if (depth === 0) return randomTest()
  const part = () => pick([(text) => text, (text) => `(${text})`, (text) => `NOT (${text})`])(randomFilter(depth - 1))
  return `${pick(['', '', 'not '])}${part()} ${pick(['AND', 'or'])} ${part()}`
}

const filters = Array.from({ length: 1200 }, (_, index) => randomFilter([0, 0, 1, 2][index % 4]))
const scratch = scratchDirectory('filters')
const catalog = fileCatalog(await openStore(scratch.path))
after(() => Promise.all([python.close(), closeJudges(), scratch.remove()]))

async function open(name: string) {
  const table = await catalog.findTable({ database: 'db', table: name })
  const splits = []
  for (const split of splitsOf(table, await liveFiles(table, await table.snapshots.latest()))) {
    splits.push({ split, batches: await collect(readSplit(table, split, table.schema.fields)) })
  }
  return { table, splits, batches: splits.flatMap(({ batches }) => batches) }
}

function writeWith(judge, name, partitionKeys, options) {
  const commits = [rows.slice(0, 30), rows.slice(30)]
  return judge.write({ warehouse: scratch.path, table: `db.${name}`, columns, partitionKeys, options, commits })
}

describe('filters select what DuckDB selects', await needs('python', 'java-paimon'), () => {
  let source, expected

  before(async () => {
    await writeWith(judges.pypaimon, 'source', [], {})
    source = await open('source')
    const inDuckDb = filters.map((text) => text.replace(/X('\w*')/g, 'from_hex($1)'))
    expected = await python.ask({ action: 'select', ipc: toIpc(source.batches), filters: inDuckDb })
  })

  async function check(name: string, reasons: string[], count = 200) {
    const { table, splits } = await open(name)
    const seen = new Set()
    for (const [index, text] of filters.slice(0, count).entries()) {
      const filter = parseFilter(text, table.schema.fields)
      const prune = splitPruner(table, filter)
      const ids = []
      for (const { split, batches } of splits) {
        const reason = await prune(split)
        if (reason) seen.add(reason)
        for (const batch of reason ? [] : batches) {
          for (const row of matchingRows(filter, batch)) ids.push(batch.data.children[0].values[row])
        }
      }
      ids.sort((left, right) => left - right)
      assert.deepEqual({ text, ids }, { text, ids: expected[index] })
    }
    assert.deepEqual(
      reasons.filter((reason) => !seen.has(reason)),
      []
    )
  }
  const ALL_REASONS = ['partition', 'bucket', 'statistics']

  it('row by row', () => check('source', [], filters.length))

  it('through the pruning of our table', async () => {
    const spec = { fields: fieldsOf(columns), partitionKeys: ['tiny'], primaryKeys: [] }
    const options = { bucket: '3', 'bucket-key': 'text' }
    const table = await catalog.ensureTable({ database: 'db', table: 'ours' }, { ...spec, options })
    for (const batch of source.batches) {
      const entries = []
      for (const route of new Router(table.schema).route(batch.data.children, batch.numRows)) {
        const group = await encodeRowGroup(takeRows(batch, route.rows), { ...table.writeOptions, ...table.schema })
        const place = { partition: Buffer.from(route.partition.key, 'latin1'), bucket: route.bucket }
        entries.push(await writeDataFile(table, place, [group]))
      }
      await append(table, ...entries)
    }
    await check('ours', ALL_REASONS)
  })

  for (const [id, partitionKey, options] of [
    ['pypaimon', 'part', { 'bucket-key': 'int', 'bucket-function.type': 'mod', 'metadata.stats-mode': 'full' }],
    ['java2', 'tiny', { 'bucket-key': 'int', 'bucket-function.type': 'mod' }],
    ['java14', 'day', { 'bucket-key': 'text' }]
  ] as const) {
    it(`through the pruning of a table from ${judges[id].name}`, async () => {
      await writeWith(judges[id], id, [partitionKey], { bucket: '4', ...options })
      await judges[id].close()
      await check(id, ALL_REASONS)
    })
  }
})
