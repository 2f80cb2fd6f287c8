// Keys of every allowed type, in the judges' form, each list in Paimon's order.
const base64 = (...lists: number[][]) => lists.map((bytes) => Buffer.from(bytes).toString('base64'))
const decimals = (scale: number, ...wholes: bigint[]) => wholes.map((whole) => `${whole}.${'5'.padStart(scale, '0')}`)
const times = (...fractions: string[]) =>
  ['1900-01-01T00:00:00', '1969-12-31T23:59:59', '2038-01-19T03:14:08'].flatMap((second) =>
    fractions.map((fraction) => second + fraction)
  )
const LONG = 'a prefix that is longer than any statistics keep, even the sixty-four bytes of Parquet: '

export const KEYS: Record<string, { type: string; values: (string | number | boolean)[] }> = {
  bool: { type: 'BOOLEAN', values: [false, true] },
  tiny: { type: 'TINYINT', values: [-128, -1, 0, 1, 127] },
  small: { type: 'SMALLINT', values: [-32768, -256, -1, 0, 255, 32767] },
  int: { type: 'INT', values: [-2147483648, -65536, -1, 0, 2048, 2147483647] },
  big: {
    type: 'BIGINT',
    values: [-(2n ** 63n), -(2n ** 32n), -1n, 0n, 2n ** 31n, 2n ** 32n, 2n ** 53n + 1n, 2n ** 63n - 1n].map(String)
  },
  dec9: { type: 'DECIMAL(9, 2)', values: decimals(2, -9999999n, -1n, 0n, 1n, 9999999n) },
  dec18: { type: 'DECIMAL(18, 4)', values: decimals(4, -(10n ** 13n), -1n, 0n, 429496n, 10n ** 13n) },
  dec38: {
    type: 'DECIMAL(38, 10)',
    values: decimals(10, -(10n ** 27n), -(10n ** 20n), -922337204n, -1n, 0n, 922337204n, 10n ** 20n, 10n ** 27n)
  },
  // In UTF-16, which Java's strings are, the last two would swap.
  string: {
    type: 'STRING',
    values: ['', 'Z', 'a', `${LONG}1`, `${LONG}2`, 'abcdefg', 'abcdefgh', 'é', '日本', 'ｱ', '🎉']
  },
  char: { type: 'CHAR(3)', values: ['abc', 'abd', 'xyz', 'äöü'] },
  binary: { type: 'BINARY(2)', values: base64([0, 0], [0, 255], [127, 1], [128, 0], [255, 255]) },
  bytes: { type: 'BYTES', values: base64([], [0], [0, 0], [127], [128], Array(70).fill(255)) },
  date: { type: 'DATE', values: ['1901-12-31', '1969-12-31', '1970-01-01', '9999-12-31'] },
  time: { type: 'TIME(3)', values: ['00:00:00.000', '00:00:00.001', '12:30:45.678', '23:59:59.999'] },
  ts0: { type: 'TIMESTAMP(0)', values: times('') },
  ts3: { type: 'TIMESTAMP(3)', values: times('.000', '.999') },
  ts6: { type: 'TIMESTAMP(6)', values: times('.000001', '.000002') },
  ts9: { type: 'TIMESTAMP(9)', values: times('.000000001', '.000000002') },
  ltz3: { type: 'TIMESTAMP(3) WITH LOCAL TIME ZONE', values: times('.000Z', '.001Z') },
  ltz6: { type: 'TIMESTAMP(6) WITH LOCAL TIME ZONE', values: times('.000001Z', '.999999Z') }
}
