import assert from 'node:assert/strict'
import { readdirSync } from 'node:fs'
import { after, before, describe, it } from 'node:test'
import { closeJudges, judges } from '../judges/index.ts'
import { needs } from '../stack/toolchain.ts'
import { Project } from '../support/project.ts'
import { NANO_SAMPLES, SAMPLES, byId, isAtomic, sampleTable, userColumns } from './samples.ts'

const all = sampleTable(SAMPLES)
const nanos = sampleTable(NANO_SAMPLES)
const atomic = Object.keys(SAMPLES).filter((name) => isAtomic(SAMPLES[name].type))
const comparable = atomic.filter((name) => !['bool', 'binary', 'bytes'].includes(name))
const partitionable = ['bool', 'tiny', 'small', 'int', 'big', 'dec9', 'dec38', 'char', 'varchar', 'date']

const ORDERS = Array.from({ length: 600 }, (_, id) => ({
  id,
  customer: `customer-${id % 50}`,
  region: ['eu', 'us', 'apac'][id % 3],
  day: `2024-01-0${1 + (id % 4)}`
}))
const orders = {
  source: { files: ['orders.jsonl'] },
  columns: { id: 'INT', customer: 'STRING', region: 'STRING', day: 'DATE' }
}
const bucketed = { options: { bucket: 8, 'bucket-key': 'customer' } }
const partitioned = { 'partitioned-by': ['day', 'region'] }
const SHAPES = { plain: {}, bucketed, partitioned, both: { ...bucketed, ...partitioned } }
const CODECS = [
  ['zstd', 'zstd'],
  ['snappy', 'snappy'],
  ['gzip', 'deflate'],
  ['lz4', 'null'],
  ['none', 'zstd']
]

const ODD_VALUES = [
  'a/b',
  '..',
  '../../../escape',
  '50%',
  'a%2Fb',
  '',
  ' ',
  null,
  '東京',
  'a b',
  'k=v',
  'q"\'#?*:\\{}[]^\n',
  '__DEFAULT_PARTITION__'
]

const project = new Project()
const read = (judge, table, filter?) => judge.read({ warehouse: project.warehouse, table: `db.${table}`, filter })

before(async () => {
  const typed = (table, file, rest = {}) => ({ source: { files: [file] }, columns: table.columns, ...rest })
  const tables = {
    types: typed(all, 'types.jsonl'),
    nanos: typed(nanos, 'nanos.jsonl'),
    // One file per row, so that statistics alone decide which file a filter keeps.
    stats: typed(all, 'types.jsonl', { 'partitioned-by': ['id'] }),
    every_partition_type: typed(all, 'types.jsonl', { 'partitioned-by': partitionable }),
    odd: { source: { files: ['odd.jsonl'] }, columns: { id: 'INT', name: 'STRING' }, 'partitioned-by': ['name'] },
    mod: { ...orders, options: { bucket: 5, 'bucket-key': 'id', 'bucket-function.type': 'mod' } },
    // Many small row groups in one file.
    groups: { ...orders, source: { files: ['many.jsonl'] }, options: { 'target-file-size': '1mb' } },
    ...Object.fromEntries(
      atomic.map((name) => [`key_${name}`, typed(all, 'types.jsonl', { options: { bucket: 97, 'bucket-key': name } })])
    ),
    ...Object.fromEntries(Object.entries(SHAPES).map(([name, shape]) => [name, { ...orders, ...shape }])),
    ...Object.fromEntries(
      CODECS.map(([file, manifest]) => [
        `codec_${file}`,
        { ...orders, options: { 'file.compression': file, 'manifest.compression': manifest } }
      ])
    )
  }
  project.writeLines('types.jsonl', all.lines)
  project.writeLines('nanos.jsonl', nanos.lines)
  project.writeLines('orders.jsonl', ORDERS)
  project.writeLines(
    'many.jsonl',
    Array.from({ length: 80_000 }, (_, id) => ({ ...ORDERS[id % 600], id }))
  )
  project.writeLines(
    'odd.jsonl',
    ODD_VALUES.map((name, id) => ({ id, name }))
  )
  await project
    .configure({ tables: Object.fromEntries(Object.entries(tables).map(([name, table]) => [`db.${name}`, table])) })
    .tier()
})
after(() => Promise.all([closeJudges(), project.remove()]))

for (const [judge, tool] of [
  [judges.pypaimon, 'python'],
  [judges.java2, 'java-paimon'],
  [judges.java14, 'java-paimon']
] as const) {
  describe(`${judge.name} reads our tables`, await needs(tool), () => {
    const isJava = judge !== judges.pypaimon

    it('gets every type right, with the system columns last', async () => {
      const { rows } = await read(judge, 'types')
      assert.deepEqual(userColumns(rows), all.rows)
      assert.deepEqual(Object.keys(rows[0]).slice(-3), ['__bucket', '__offset', '__timestamp'])
      assert.deepEqual(
        rows.map((row) => [row.__bucket, row.__offset]),
        [
          [0, '0'],
          [0, '1'],
          [0, '2'],
          [0, '3']
        ]
      )
      assert.ok(Math.abs(Date.parse(rows[0].__timestamp) - Date.now()) < 3_600_000)
    })

    if (judge !== judges.java14) {
      it('gets nanoseconds right', async () =>
        assert.deepEqual(userColumns((await read(judge, 'nanos')).rows), nanos.rows))
    }

    for (const shape of Object.keys(SHAPES)) {
      it(`gets a ${shape} table whole and under filters`, async () => {
        const whole = await read(judge, shape)
        assert.deepEqual(byId(userColumns(whole.rows)), ORDERS)

        const byKey = await read(judge, shape, [{ column: 'customer', op: '=', value: 'customer-7' }])
        assert.deepEqual(
          byId(userColumns(byKey.rows)),
          ORDERS.filter((row) => row.customer === 'customer-7')
        )
        if (shape === 'bucketed' || shape === 'both') {
          assert.equal(new Set(whole.files.map(bucketOf)).size, 8)
          assert.equal(new Set(byKey.files.map(bucketOf)).size, 1)
        }

        const byDay = await read(judge, shape, [
          { column: 'day', op: '=', value: '2024-01-02' },
          { column: 'region', op: 'in', value: ['eu', 'us'] }
        ])
        assert.deepEqual(
          byId(userColumns(byDay.rows)),
          ORDERS.filter((row) => row.day === '2024-01-02' && row.region !== 'apac')
        )
        if (shape === 'partitioned' || shape === 'both')
          assert.ok(byDay.files.every((file) => /^day=2024-01-02\/region=(eu|us)\//.test(file)))
      })
    }

    it('finds each row by a bucket key of any type', async () => {
      for (const name of atomic) {
        for (const expected of all.rows.slice(0, 3)) {
          const { rows } = await read(judge, `key_${name}`, [{ column: name, op: '=', value: expected[name] }])
          assert.ok(
            rows.some((row) => row.id === expected.id),
            `${name} = ${expected[name]}`
          )
        }
      }
    })

    it('finds rows under the mod bucket function', async () => {
      const { rows, files } = await read(judge, 'mod', [{ column: 'id', op: '=', value: 123 }])
      assert.deepEqual(userColumns(rows), [ORDERS[123]])
      if (isJava) assert.deepEqual(files.map(bucketOf), ['bucket-3'])
    })

    it('skips files by the statistics of every type, and loses no row', async () => {
      for (const name of comparable) {
        const value = all.rows[1][name]
        for (const [op, ids] of [
          ['<', [0]],
          ['<=', [0, 1]],
          ['=', [1]],
          ['>=', [1, 2]],
          ['>', [2]],
          ['is-null', [3]]
        ] as const) {
          const { rows, files } = await read(judge, 'stats', [
            { column: name, op, value: op === 'is-null' ? undefined : value }
          ])
          assert.deepEqual(
            byId(rows).map((row) => row.id),
            ids,
            `${name} ${op} ${value}`
          )
          // pypaimon keeps a file of nothing but nulls under any comparison.
          const kept = files
            .map((file) => file.split('/')[0])
            .filter((place) => isJava || op !== '=' || place !== 'id=3')
          if (op === '=' || op === 'is-null') assert.deepEqual(kept, [`id=${ids[0]}`], `files for ${name} ${op}`)
        }
      }
    })

    it('reads a file of several row groups', async () => {
      const { rows, files } = await read(judge, 'groups', [{ column: 'id', op: 'in', value: [0, 40_000, 79_999] }])
      assert.deepEqual(
        rows.map((row) => [row.id, row.__offset]),
        [
          [0, '0'],
          [40_000, '40000'],
          [79_999, '79999']
        ]
      )
      assert.equal(files.length, 1)
    })

    it('reads every codec', async () => {
      for (const [codec] of CODECS)
        assert.deepEqual(userColumns((await read(judge, `codec_${codec}`)).rows), ORDERS, codec)
    })

    it('finds partitions of every type', async () => {
      assert.deepEqual(byId(userColumns((await read(judge, 'every_partition_type')).rows)), all.rows)
    })

    it('finds partitions with awkward values', async () => {
      assert.deepEqual(
        byId((await read(judge, 'odd')).rows).map((row) => row.name),
        ODD_VALUES
      )
      for (const value of ODD_VALUES.filter((name) => name !== null)) {
        const { rows } = await read(judge, 'odd', [{ column: 'name', op: '=', value }])
        assert.deepEqual(
          rows.map((row) => row.name),
          [value]
        )
      }
    })
  })
}

it('keeps awkward partition values inside the table, and reads them back', async () => {
  assert.deepEqual(
    byId(await project.read('db.odd')).map((row) => row.name),
    ODD_VALUES
  )
  assert.deepEqual(readdirSync(project.warehouse), ['db.db'])
  const entries = readdirSync(project.tableDirectory('db.odd'))
  assert.deepEqual(entries.filter((name) => !name.startsWith('name=')).sort(), [
    'consumer',
    'manifest',
    'schema',
    'snapshot'
  ])
  for (const name of ['name=a%2Fb', 'name=..', 'name=50%25', 'name=東京']) assert.ok(entries.includes(name), name)
})

const bucketOf = (file: string) => file.split('/').at(-2)
