// Values of every type, as [what a producer sends, what a reader must see in the judges' form].
const same = (...values) => values.map((value) => [value, value])
const exact = (...digits: string[]) => digits.map((text) => [{ raw: text }, text])

export const SAMPLES: Record<string, { type: string; values: unknown[][] }> = {
  bool: { type: 'BOOLEAN', values: [...same(false, true), ['true', true]] },
  tiny: { type: 'TINYINT', values: same(-128, -1, 127) },
  small: { type: 'SMALLINT', values: same(-32768, -1, 32767) },
  int: { type: 'INT', values: same(-2147483648, -1, 2147483647) },
  big: { type: 'BIGINT', values: exact('-9223372036854775808', '9007199254740993', '9223372036854775807') },
  float: {
    type: 'FLOAT',
    values: [
      [-1.5, -1.5],
      [0.1, Math.fround(0.1)],
      [3e38, Math.fround(3e38)]
    ]
  },
  double: { type: 'DOUBLE', values: same(-1.7976931348623157e308, 5e-324, 0.1) },
  dec9: { type: 'DECIMAL(9, 2)', values: [...exact('-9999999.99', '-0.01'), ['1.005', '1.01']] },
  dec18: { type: 'DECIMAL(18, 4)', values: exact('-99999999999999.9999', '0.0000', '12345678901234.5678') },
  dec38: {
    type: 'DECIMAL(38, 10)',
    values: exact(`-${'9'.repeat(28)}.${'9'.repeat(10)}`, '-0.0000000128', `${'9'.repeat(28)}.${'9'.repeat(10)}`)
  },
  string: {
    type: 'STRING',
    values: same('', 'a "quoted"\n\\ line that runs past sixteen characters', `日本語${'🎉'.repeat(30)}`)
  },
  char: { type: 'CHAR(3)', values: same('abc', 'xyz', 'äöü') },
  varchar: { type: 'VARCHAR(8)', values: same('', 'abcdefg', 'abcdefgh') },
  date: { type: 'DATE', values: same('1901-12-31', '1970-01-01', '9999-12-31') },
  time: { type: 'TIME(3)', values: same('00:00:00.000', '12:30:45.678', '23:59:59.999') },
  ts0: { type: 'TIMESTAMP(0)', values: same('1969-12-31T23:59:59', '1970-01-01T00:00:00', '2038-01-19T03:14:08') },
  ts3: {
    type: 'TIMESTAMP(3)',
    values: [
      ...same('1969-12-31T23:59:59.999'),
      ['2024-02-29 12:00:00', '2024-02-29T12:00:00.000'],
      [1893456000123, '2030-01-01T00:00:00.123']
    ]
  },
  ts6: {
    type: 'TIMESTAMP(6)',
    values: same('1900-01-01T00:00:00.000001', '1969-12-31T23:59:59.999999', '2024-01-01T10:00:00.123456')
  },
  ltz3: {
    type: 'TIMESTAMP(3) WITH LOCAL TIME ZONE',
    values: [
      ...same('1960-06-01T00:00:00.001Z'),
      ['2024-01-01T05:30:00+05:30', '2024-01-01T00:00:00.000Z'],
      ...same('2025-01-01T00:00:00.999Z')
    ]
  },
  ltz6: {
    type: 'TIMESTAMP(6) WITH LOCAL TIME ZONE',
    values: same('1969-12-31T23:59:59.000001Z', '2000-01-01T00:00:00.000000Z', '2024-01-01T10:00:00.123456Z')
  },
  binary: { type: 'BINARY(3)', values: same('AAAA', 'AQID', '////') },
  bytes: { type: 'BYTES', values: same('', 'AAEC', Buffer.alloc(70, 0xff).toString('base64')) },
  array: { type: 'ARRAY<INT>', values: same([], [1, null, 3], [-1]) },
  map: {
    type: 'MAP<STRING, DOUBLE>',
    values: [
      [{}, []],
      [
        { a: 1.5, b: null },
        [
          ['a', 1.5],
          ['b', null]
        ]
      ],
      [{ é: -2 }, [['é', -2]]]
    ]
  },
  row: {
    type: 'ROW<a INT, b STRING>',
    values: [...same({ a: 1, b: 'x' }), [{}, { a: null, b: null }], ...same({ a: null, b: '' })]
  },
  deep: {
    type: 'ARRAY<ROW<tags MAP<INT, ARRAY<STRING>>, price DECIMAL(20, 2), at TIMESTAMP(6), ok BOOLEAN>>',
    values: [
      [[null], [null]],
      [
        [{ tags: { 7: ['x', null], 8: null }, price: '-1.5', at: '2024-01-01 00:00:00.000001', ok: true }, {}],
        [
          {
            tags: [
              [7, ['x', null]],
              [8, null]
            ],
            price: '-1.50',
            at: '2024-01-01T00:00:00.000001',
            ok: true
          },
          { tags: null, price: null, at: null, ok: null }
        ]
      ],
      [[], []]
    ]
  }
}

/** Paimon 1.4 takes these for milliseconds. */
export const NANO_SAMPLES: typeof SAMPLES = {
  ts9: {
    type: 'TIMESTAMP(9)',
    values: same('1969-12-31T23:59:59.999999999', '2000-01-01T00:00:00.000000001', '2262-01-01T00:00:00.123456789')
  },
  ltz9: {
    type: 'TIMESTAMP(9) WITH LOCAL TIME ZONE',
    values: same('1700-01-01T00:00:00.000000001Z', '2000-01-01T00:00:00.000000000Z', '2024-01-01T10:00:00.123456789Z')
  }
}

/** Rows 0 to 2 hold each column's values in ascending order, and row 3 holds nulls. */
export function sampleTable(samples: typeof SAMPLES) {
  const entries = Object.entries(samples)
  const row = (id: number, side: 0 | 1) => ({
    id,
    ...Object.fromEntries(entries.map(([name, { values }]) => [name, values[id]?.[side] ?? null]))
  })
  const ids = [0, 1, 2, 3]
  return {
    columns: { id: 'INT NOT NULL', ...Object.fromEntries(entries.map(([name, { type }]) => [name, type])) },
    lines: ids.map((id) => JSON.stringify(row(id, 0)).replace(/\{"raw":"([^"]*)"\}/g, '$1')),
    rows: ids.map((id) => row(id, 1))
  }
}

export const isAtomic = (type: string) => !/^(ARRAY|MAP|ROW)/.test(type)
export const byId = (rows) => rows.toSorted((left, right) => left.id - right.id)
export const userColumns = (rows) =>
  rows.map((row) => Object.fromEntries(Object.entries(row).filter(([name]) => !name.startsWith('__'))))
