import assert from 'node:assert/strict'
import { describe, it } from 'node:test'
import fc from 'fast-check'
import { PaimonError, arrowSchema, buildColumn, makeBatch } from '../src/index.ts'
import { matchingRows, parseFilter } from '../src/query/index.ts'
import { fieldsOf } from './query-support.ts'

const fields = fieldsOf({
  id: 'INT',
  name: 'STRING',
  date: 'DATE',
  at: 'TIMESTAMP(3)',
  tags: 'ARRAY<INT>',
  photo: 'BLOB',
  _ROW_ID: 'BIGINT'
})
const RUNS = { seed: 4, numRuns: 2000 }

function selected(text, field, values) {
  const batch = makeBatch(arrowSchema([field]), [buildColumn(field.type, values)], values.length)
  return [...matchingRows(parseFilter(text, [field]), batch)]
}

describe('the filter parser', () => {
  for (const [text, position, message] of [
    ['', 1, /expected a column or a value, but found the end/],
    ['id = 1 AND nam = 2', 12, /no column "nam"; the nearest is "name"/],
    ['name = "ann"', 8, /Strings go in single quotes/],
    ["id = '1'", 6, /"id" is INT, so compare it with a number/],
    ['name < 3', 8, /string in single quotes/],
    ['id', 3, /expected a comparison/],
    ['id = _ROW_ID', 6, /not with a column/],
    ['tags IS NULL', 1, /nested/],
    ['photo IS NULL', 1, /blobs cannot be filtered: filter on another column/],
    ["date = '2023-02-29'", 8, /not a date/],
    ["at > '2024-01-01 24:00:00'", 6, /not a timestamp/],
    ["at > '2024-01-01 10:00:00+02:00'", 6, /has no time zone/],
    ["name = 'open", 8, /never closed/],
    ["name = X'abc'", 8, /pairs of hexadecimal/],
    ['id IN ()', 8, /expected a column or a value/],
    ['(id = 1', 8, /expected \)/],
    ['id = 1; --', 7, /unexpected ";"/],
    ['id = 1e999999999', 6, /exponent/],
    ['('.repeat(60_000), 66, /64 deep/],
    ['NOT '.repeat(1000), 261, /64 deep/],
    [' '.repeat(65_537), 65_537, /65536 characters/],
    [`id IN (${'1,'.repeat(5000)}1)`, 8200, /4096 values/],
    ['id = 1 OR '.repeat(300), 2561, /256 comparisons/]
  ] as const) {
    it(`refuses ${JSON.stringify(text.slice(0, 36))}`, () => {
      assert.throws(() => parseFilter(text, fields), { code: 'INVALID', message })
      assert.throws(() => parseFilter(text, fields), { message: new RegExp(`at position ${position}:`) })
    })
  }

  it('names the columns that it needs, once each', () => {
    const joined = parseFilter("(date = DATE '2024-01-01' or _ROW_ID < 5) and `_ROW_ID` > 1", fields)
    assert.deepEqual(joined.columns, ['date', '_ROW_ID'])
  })

  it('gives a filter or an INVALID for any run of tokens', () => {
    const words =
      "id name date at ( ) , = < <> NOT AND OR IN IS NULL BETWEEN TRUE DATE 1 -.5e3 'a' '2024-01-01' X'' ` '"
    const token = fc.oneof(
      { weight: 20, arbitrary: fc.constantFrom(...words.split(' ')) },
      fc.string({ unit: 'binary' })
    )
    const parses = (tokens) => {
      try {
        return parseFilter(tokens.join(' '), fields).columns.every((name) => tokens.join(' ').includes(name))
      } catch (error) {
        return error instanceof PaimonError && error.code === 'INVALID' && /at position \d+/.test(error.message)
      }
    }
    fc.assert(fc.property(fc.array(token, { maxLength: 9 }), parses), RUNS)
  })

  it('takes any quoted name and string as just that', () => {
    const text = fc.string({ unit: fc.constantFrom(...'\'"`\\ a)é\n'.split(''), '😀', '__proto__', ' OR ') })
    const quote = (mark, inner) => mark + inner.replaceAll(mark, mark + mark) + mark
    const finds = (name, value, mark) => {
      const values = [`${value}x`, value].map((item) => Buffer.from(item))
      assert.deepEqual(selected(`${quote(mark, name)}=${quote("'", value)}`, { ...fields[1], name }, values), [1])
    }
    fc.assert(fc.property(text, text, fc.constantFrom('`', '"'), finds), { ...RUNS, numRuns: 300 })
  })

  it('keeps literals exact where DuckDB would round them', () => {
    assert.deepEqual(selected('_ROW_ID = 9007199254740993e0', fields[6], [2n ** 53n, 2n ** 53n + 1n]), [1])
    assert.deepEqual(selected("at >= '1970-01-01 00:00:00.0010000001'", fields[3], [1n, 2n, null]), [1])
    assert.deepEqual(selected('id < 1e400 AND id > -1e-400', fields[0], [-1, 0, 2 ** 31 - 1]), [1, 2])
  })
})
