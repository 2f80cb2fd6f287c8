import assert from 'node:assert/strict'
import { before, describe, test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { changeTable, keyedBy } from '../../packages/decode/test/change-support.ts'
import { run } from '../stack/processes.ts'
import { connectClassPath, lightJvm, needs } from '../stack/toolchain.ts'

const ID = 9_007_199_254_740_993n
const COLUMNS = {
  id: 'BIGINT NOT NULL',
  status: 'STRING',
  ...Object.fromEntries(['price', 'ratio', 'as_text', 'as_double'].map((name) => [name, 'DECIMAL(10, 2)'])),
  day: 'DATE',
  time_ms: 'TIME(3)',
  time_us: 'TIME(6)',
  time_ns: 'TIME(9)',
  at_ms: 'TIMESTAMP(3)',
  at_us: 'TIMESTAMP(6)',
  at_ns: 'TIMESTAMP(9)',
  at_connect: 'TIMESTAMP(3)',
  at_zoned: 'TIMESTAMP(9) WITH LOCAL TIME ZONE',
  photo: 'BYTES',
  tags: 'ARRAY<STRING>'
}

function rowAt(status: string | null, cents: bigint, time: string, moreNanos: bigint) {
  const millis = Date.parse(time)
  const day = Math.floor(millis / 86_400_000)
  const ofDay = millis - day * 86_400_000
  const nanos = BigInt(millis) * 1_000_000n + moreNanos
  const micros = BigInt(millis) * 1000n + moreNanos / 1000n
  const stamps = [BigInt(millis), micros, nanos, BigInt(millis), nanos]
  return [ID, status, cents, cents, cents, cents, day, ofDay, ofDay, ofDay, ...stamps, '00ff', ['a']]
}

describe("events from Debezium's classes and Kafka Connect's JSON converter", await needs('connect'), () => {
  const events = new Map()
  const options = { format: 'debezium-json', ...keyedBy(['id']) }
  const first = rowAt('paid', -123_450n, '2024-01-31T09:30:15.123Z', 456_789n)
  const second = rowAt(null, 7n, '1960-02-29T23:59:59.999Z', 999_999n)

  before(async () => {
    const source = fileURLToPath(new URL('ConnectEvents.java', import.meta.url))
    const quiet = '-Dorg.slf4j.simpleLogger.defaultLogLevel=off'
    for (const line of (await run(['java', ...lightJvm, quiet, '-cp', connectClassPath(), source])).split('\n')) {
      const [mark, settings, name, key, value] = line.split('\t')
      if (mark === 'event') events.set(`${settings} ${name}`, { key, value: value || null })
    }
  })

  for (const settings of ['true BASE64', 'true NUMERIC', 'false BASE64', 'false NUMERIC']) {
    test(`schemas.enable and decimal.format: ${settings}`, () => {
      const { gives, refuses } = changeTable(COLUMNS, { ...options, unknownFields: 'error' })
      const event = (name) => events.get(`${settings} ${name}`)
      const deleted = ['-D', ID, ...first.slice(1).map(() => null)]
      gives(event('read'), ['+I', ...first])
      gives(event('create'), ['+I', ...second])
      gives(event('update'), ['-U', ...first], ['+U', ...second])
      gives(event('delete'), deleted)
      gives(event('tombstone'), deleted)
      refuses(event('truncate'), /truncated/)
      refuses(event('unchanged bytes'), /^Column photo: .*REPLICA IDENTITY FULL/)
      refuses(event('unchanged uuids'), /^Column tags: .*REPLICA IDENTITY FULL/)
    })
  }

  test('with a schema, columns need not have the scale or precision of the source', () => {
    const columns = { id: 'BIGINT', price: 'DECIMAL(12, 4)', ratio: 'STRING', at_ms: 'TIMESTAMP(6)', time_us: 'TIME' }
    const event = events.get('true BASE64 read')
    assert.match(event.value, /"default":"new"/)
    changeTable(columns, options).gives(event, ['+I', ID, -12_345_000n, '-1234.5', 1_706_693_415_123_000n, 34_215_123])
  })
})
