import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import fc from 'fast-check'
import { BAD, check, column, decoderOf, floorDivide, table } from './support.ts'

const DAY = 86_400_000
const FIRST = Date.parse('0000-01-01T00:00:00Z')
const LAST = Date.parse('9999-12-31T23:59:59.999Z')
const NANOS = { s: 10n ** 9n, ms: 10n ** 6n, us: 1000n, ns: 1n }
const millis = (iso) => BigInt(Date.parse(iso))
const anyMillis = fc.oneof(fc.integer({ min: FIRST + DAY, max: LAST - DAY }), fc.integer({ min: -1e13, max: 1e13 }))

function stored(nanos, precision) {
  const step = 10n ** BigInt(9 - precision)
  const value = (floorDivide(nanos, step) * step) / (precision <= 3 ? NANOS.ms : precision <= 6 ? NANOS.us : 1n)
  return BigInt.asIntN(64, value) === value ? value : BAD
}

describe('under any host time zone', () => {
  for (const [zone, offset] of [
    ['UTC', 0],
    ['America/St_Johns', 210],
    ['Pacific/Kiritimati', -840]
  ]) {
    test(zone, (t) => {
      const before = process.env.TZ
      t.after(() => (before === undefined ? delete process.env.TZ : (process.env.TZ = before)))
      process.env.TZ = zone
      assert.equal(new Date('2024-01-31T00:00:00Z').getTimezoneOffset(), offset)

      for (const type of ['TIMESTAMP(3)', 'TIMESTAMP(3) WITH LOCAL TIME ZONE']) {
        const time = column(type)
        const forms = ['T02:30:00Z', ' 02:30:00', 't02:30z', ' 02:30:00,0009', 'T04:30+02', 'T08:00:00+0530']
        for (const form of [...forms, 'T00:00-02:30', ' 03:30:00 +0100', ' 02:30:00 UTC']) {
          time.gives(`"2024-03-10${form}"`, millis('2024-03-10T02:30:00Z'))
        }
        time.gives('"2024-02-29"', millis('2024-02-29T00:00:00Z'))
        time.gives('"1969-12-31 23:59:59.9999"', -1n)
      }
      column('DATE').gives('"1970-01-01T00:30:00+01:00"', -1)
      const days = table({ at: 'TIMESTAMP(6)', day: { type: 'STRING', from: 'date(at)' } })
      days.gives('{"at":"1969-12-31 23:59:59.999999"}', [-1n, '1969-12-31'])
    })
  }
})

test('only real ISO dates and times pass', () => {
  const dates = ['', '01/02/2024', '2023-02-29', '1900-02-29', '2024-04-31', '2024-13-01', '2024-00-01', '2024-1-2']
  const times = ['T', 'T10', 'T24:00', 'T10:60', 'T23:59:60', 'T10:00:00.', 'T10:00+1', 'T10:00+24', 'T10:00 CET', 'Z']
  const texts = [...dates, '12024-01-01', ...times.map((time) => `2024-01-31${time}`)]
  for (const type of ['TIMESTAMP(3)', 'DATE']) {
    column(type).refuses([...texts.map((text) => `"${text}"`), 'true', '{}'], /YYYY-MM-DD/)
    column(type).refuses(['"0000-01-01T00:00+01"', '"9999-12-31T23:30-01"'], /years 0000 to 9999/)
  }
})

test('nanoseconds hold exactly the range of an int64', () => {
  const time = column('TIMESTAMP(9)')
  time.gives('"2262-04-11T23:47:16.854775807Z"', 2n ** 63n - 1n)
  time.gives('"1677-09-21T00:12:43.145224192Z"', -(2n ** 63n))
  time.refuses(['"2262-04-11T23:47:16.854775808Z"', '"1677-09-21T00:12:43.145224191Z"'], /1677-09-21 to 2262/)
})

test('ISO timestamps and their days agree with Date', () => {
  for (let precision = 0; precision <= 9; precision++) {
    const { outcome } = table({
      at: `TIMESTAMP(${precision})`,
      direct: { type: 'DATE', from: 'at' },
      day: { type: 'DATE', from: 'date(at)' },
      text: { type: 'STRING', from: 'date(at)' }
    })
    const nearMidnight = fc.tuple(anyMillis, fc.nat(1)).map(([ms, back]) => Math.ceil(ms / DAY) * DAY - back)
    const extra = fc.oneof(fc.nat(999_999), fc.constantFrom(0, 999_999))
    check(
      fc.property(fc.oneof(anyMillis, nearMidnight), extra, fc.integer({ min: -840, max: 840 }), (ms, nanos, ahead) => {
        const local = new Date(ms + ahead * 60_000).toISOString().slice(0, -1) + String(nanos).padStart(6, '0')
        const offset = (ahead < 0 ? '-' : '+') + new Date(Math.abs(ahead) * 60_000).toISOString().slice(11, 16)
        const value = stored(BigInt(ms) * NANOS.ms + BigInt(nanos), precision)
        const day = Math.floor(ms / DAY) + 0
        const row = value === BAD ? undefined : [value, day, day, new Date(ms).toISOString().slice(0, 10)]
        assert.deepEqual(outcome(`{"at":"${local}${offset}"}`).row, row)
      }),
      300
    )
  }
})

test('an epoch number is milliseconds unless it looks like something else', () => {
  const time = column('TIMESTAMP(6)')
  for (const ms of [0n, -1n, 1000n, -86_400_000n, 10n ** 11n, -(10n ** 11n), 10n ** 14n - 1n, BigInt(LAST)]) {
    time.gives(ms, ms * 1000n)
  }
  time.gives('"1706659200000.25"', 1706659200000250n)
  time.gives('1.7066592e12', 1706659200000000n)
  time.refuses(['1706659200', '"1706659200.5"', '-1706659200', '1e8', '99999999999'], /like seconds.*`unit` to s/)
  time.refuses(['1706659200000000', '1e14', '-1e14'], /like microseconds.*`unit` to us/)
  time.refuses(['1706659200000000000', '1e9999999999'], /like nanoseconds.*`unit` to ns/)
  time.refuses(['20240131', '"20240131120000"'], /without its dashes/)
  column('TIMESTAMP(3)', 'ms').gives('1706659200', 1706659200n)
  column('TIMESTAMP(3)', 's').refuses(['1706659200000', '-1e9999999999'], /years 0000 to 9999/)
  column('TIMESTAMP(9)', 's').gives('-1e-9999999999', -1n)
  column('ARRAY<ROW<at TIMESTAMP(3)>>', 's').gives('[{"at":2}]', [{ at: 2000n }])
})

test('epoch numbers with a unit agree with BigInt arithmetic', () => {
  for (const [unit, nanosPerUnit] of Object.entries(NANOS)) {
    for (const precision of [0, 3, 5, 9]) {
      const { read } = column(`TIMESTAMP(${precision})`, unit)
      check(
        fc.property(anyMillis, fc.nat(1e9 - 1), (ms, extra) => {
          const picos = BigInt(ms) * 10n ** 9n + BigInt(extra)
          const json = `${picos}e-${String(nanosPerUnit * 1000n).length - 1}`
          assert.equal(read(json), stored(floorDivide(picos, 1000n), precision))
        }),
        150
      )
    }
  }
})

test('DATE takes day numbers, and epoch times only with a unit', () => {
  const date = column('DATE')
  for (const day of [0, -1, 19753, FIRST / DAY, Math.floor(LAST / DAY)]) date.gives(day, day)
  date.gives('"19753"', 19753)
  date.gives('"0000-01-01"', FIRST / DAY)
  date.refuses(['20240131', '"20240131"', '1706659200', '1706659200000', '1.5', '2932897', '-719529'], /`unit`/)
  column('DATE', 'ms').gives('1706659200000', 19753)
  column('DATE', 's').gives('-1', -1)
})

test('TIME holds milliseconds', () => {
  const time = column('TIME(0)')
  time.gives('"23:59:59.9999"', DAY - 1)
  time.gives('"01:00"', 3_600_000)
  time.gives('"00:30:00+01:00"', DAY - 1_800_000)
  time.gives('"86399999"', DAY - 1)
  time.refuses(['86400000', '-1'], /less than 24 hours in ms/)
  time.refuses(['""', '"24:00"', '"1:00"', '"2024-01-31T10:00"'], /hh:mm/)
  column('TIME(6)', 'us').gives('1500', 1)
})

test('date(column) follows nulls, other dates and the record time, in any column order', () => {
  const days = table({
    second: { type: 'CHAR(10)', from: 'date(first)' },
    first: { type: 'DATE', from: 'date(at)' },
    at: 'TIMESTAMP(3)',
    arrived: { type: 'STRING', from: 'date(__timestamp)' }
  })
  days.gives({ value: '{"at":-1}', timestamp: 1706745599999 }, ['1969-12-31', -1, -1n, '2024-01-31'])
  days.gives('{}', [null, null, null, '1970-01-01'])
  days.refuses({ value: '{}', timestamp: LAST + 1 }, /from date\(__timestamp\).*years 0000 to 9999/, 'arrived')
  table({ at: 'DATE', day: { type: 'DATE NOT NULL', from: 'date(at)' } }).refuses('{}', /NOT NULL/, 'day')
})

test('a date(column) that cannot work is refused at once', () => {
  const day = { type: 'DATE', from: 'date(at)' }
  assert.throws(() => decoderOf({ day }), /day takes its date from at, which is no column/)
  assert.throws(() => decoderOf({ at: day }), /at takes its date from itself/)
  assert.throws(() => decoderOf({ at: 'BIGINT', day }), /from a BIGINT/)
  assert.throws(() => decoderOf({ at: 'DATE', day: { ...day, type: 'VARCHAR(8)' } }), /day is VARCHAR\(8\)/)
})
