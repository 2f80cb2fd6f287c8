import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { BAD, check, column } from './support.ts'

/** `digits × 10^-scale`, and one of the many ways to write it. */
const numbers = (digits, maxExponent) =>
  fc
    .record({
      digits,
      places: fc.oneof(fc.constant(0), fc.nat(45)),
      exponent: fc.option(fc.integer({ min: -maxExponent, max: maxExponent }), { freq: 2 }),
      quoted: fc.boolean()
    })
    .map(({ digits, places, exponent, quoted }) => {
      const padded = String(digits)
        .replace('-', '')
        .padStart(places + 1, '0')
      const plain = places === 0 ? padded : `${padded.slice(0, -places)}.${padded.slice(-places)}`
      const text = (digits < 0n ? '-' : '') + plain + (exponent === null ? '' : `e${exponent}`)
      return { digits, scale: places - (exponent ?? 0), text, json: quoted ? `"${text}"` : text }
    })

const anyDigits = (maxLength) =>
  fc
    .tuple(
      fc.constantFrom('', '-'),
      fc.array(fc.constantFrom(...'000123455678999'.split('')), { minLength: 1, maxLength, size: 'max' })
    )
    .map(([sign, digits]) => BigInt(sign + digits.join('')))

test('integers are exact, bare or quoted', () => {
  const bigint = column('BIGINT')
  bigint.gives('9223372036854775807', 2n ** 63n - 1n)
  bigint.gives('"-9223372036854775808"', -(2n ** 63n))
  bigint.gives('9007199254740993', 9007199254740993n)
  for (const json of ['1000', '1e3', '1000.0', '"+001000"', '0.1E+4', '"\\u0031000"']) bigint.gives(json, 1000n)
  for (const json of ['-0', '0e999999999999999999', '0.000']) bigint.gives(json, 0n)
  bigint.refuses(['9223372036854775808', '-9223372036854775809', '1e999999999999'], /from -9223372036854775808 to/)
  bigint.refuses(['1.5', '1e-1', '""', '" 1"', '"0x10"', '"-"', '"."', '"1e"', 'true', '[1]', '{}'], /an integer, got/)
  bigint.refuses([`1.${'0'.repeat(500)}1`], /an integer, got/)
})

test('integers agree with BigInt arithmetic', () => {
  for (const [type, bits] of [
    ['TINYINT', 8],
    ['SMALLINT', 16],
    ['INT', 32],
    ['BIGINT', 64]
  ]) {
    const { read } = column(type)
    const limit = 2n ** BigInt(bits - 1)
    const stored = (value) => (value < -limit || value >= limit ? BAD : bits === 64 ? value : Number(value))
    for (const edge of [-limit - 1n, -limit, limit - 1n, limit]) assert.equal(read(edge), stored(edge))
    check(fc.property(fc.bigInt(-2n * limit, 2n * limit), (value) => assert.equal(read(value), stored(value))))
    check(
      fc.property(numbers(anyDigits(21), 25), ({ digits, scale, json }) => {
        const power = 10n ** BigInt(Math.abs(scale))
        const expected = scale <= 0 ? stored(digits * power) : digits % power === 0n ? stored(digits / power) : BAD
        assert.equal(read(json), expected)
      })
    )
  }
})

test('decimals round half away from zero and refuse overflow', () => {
  const price = column('DECIMAL(5, 2)')
  price.gives('1.005', 101n)
  price.gives('"-1.005"', -101n)
  price.gives('1.00499999999999999999999', 100n)
  price.gives('0.005', 1n)
  price.gives('999.994', 99999n)
  price.gives('-1e-999999999999999999', 0n)
  price.refuses(['999.995', '-1000', '1e999999999999999999'], /fits DECIMAL\(5, 2\)/)
  price.refuses(['""', '"NaN"', '"1,5"', 'false'], /a decimal number/)
  const wide = column('DECIMAL(38, 0)')
  wide.gives(`-${'9'.repeat(38)}.4`, 1n - 10n ** 38n)
  wide.refuses([`${'9'.repeat(38)}.5`], /fits DECIMAL/)
})

test('decimals agree with BigInt arithmetic', () => {
  for (const [precision, scale] of [
    [1, 0],
    [2, 2],
    [15, 2],
    [16, 4],
    [18, 9],
    [38, 0],
    [38, 18],
    [38, 38]
  ]) {
    const { read } = column(`DECIMAL(${precision}, ${scale})`)
    check(
      fc.property(numbers(anyDigits(precision + 12), 30), ({ digits, scale: given, json }) => {
        const magnitude = digits < 0n ? -BigInt(digits) : digits
        const power = 10n ** BigInt(Math.abs(given - scale))
        const rounded = given <= scale ? magnitude * power : (2n * magnitude + power) / (2n * power)
        assert.equal(read(json), rounded >= 10n ** BigInt(precision) ? BAD : digits < 0n ? -rounded : rounded)
      })
    )
  }
})

test('floats take NaN and infinities by name, never by overflow', () => {
  for (const type of ['FLOAT', 'DOUBLE']) {
    const float = column(type)
    for (const name of ['NaN', 'Infinity', '-Infinity']) float.gives(`"${name}"`, Number(name))
    float.gives('-0.0', -0)
    float.gives('1e-999', 0)
    float.refuses(['1e309', '"-1e99999999999999"'], new RegExp(`fits ${type}`))
    float.refuses(['""', '"Infinityy"', '"0x10"', '"1 "', 'true'], /expected a number, got/)
  }
  const float = column('FLOAT')
  const overflow = 2n ** 128n - 2n ** 103n
  float.gives(overflow - 1n, 2 ** 128 - 2 ** 104)
  float.refuses([overflow, overflow + 1n, '1e39'], /fits FLOAT/)
})

test('doubles agree with Number()', () => {
  const { read } = column('DOUBLE')
  const agrees = (text, json = text) => assert.equal(read(json), Number.isFinite(Number(text)) ? Number(text) : BAD)
  for (const exponent of [10, 330]) {
    check(
      fc.property(numbers(anyDigits(22), exponent), ({ text, json }) => agrees(text, json)),
      3000
    )
  }
  check(fc.property(fc.double({ noNaN: true, noDefaultInfinity: true }), (value) => agrees(String(value))))

  // Up to 19 digits that lie on, or next to, the midpoint of two doubles.
  const odd = fc.bigInt(2n ** 52n, 2n ** 53n - 1n).map((half) => 2n * half + 1n)
  check(
    fc.property(fc.noBias(odd), fc.nat(60), fc.bigInt(-1n, 1n), (midpoint, halvings, nudge) => {
      const exact = String(midpoint * 5n ** BigInt(halvings))
      const kept = exact.slice(0, 19)
      agrees(`${BigInt(kept) + nudge}e${exact.length - kept.length - halvings}`)
    }),
    3000
  )
})

test('a FLOAT is rounded once, also a hair from a midpoint', () => {
  const { read } = column('FLOAT')
  const floatOf = (bits) => new Float32Array(Uint32Array.of(bits).buffer)[0]
  check(
    fc.property(fc.nat(0x7f7ffffe), (bits) => {
      const [below, above] = [floatOf(bits), floatOf(bits + 1)]
      const digits = BigInt(((below + above) / 2) * 2 ** 150) * 5n ** 150n * 10n ** 150n
      assert.equal(read(`${digits - 1n}e-300`), below)
      assert.equal(read(`-${digits + 1n}e-300`), -above)
      assert.equal(read(`${digits}e-300`), bits % 2 === 0 ? below : above)
      assert.equal(read(below.toPrecision(9)), below)
    })
  )
})

test('booleans are true or false, in any case when quoted', () => {
  const flag = column('BOOLEAN')
  for (const json of ['true', '"true"', '"TRUE"', '"tRue"']) flag.gives(json, true)
  for (const json of ['false', '"False"', '"FALSE"']) flag.gives(json, false)
  flag.refuses(['1', '0', '""', '"yes"', '"fals"', '"truee"', '"falsy"', '[]'], /true or false/)
})
