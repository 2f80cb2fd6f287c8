import assert from 'node:assert/strict'
import { isUtf8 } from 'node:buffer'
import { test } from 'node:test'
import fc from 'fast-check'
import { check, column, decoderOf, table } from './support.ts'

test('text columns keep the source text of other values', () => {
  const text = column('STRING')
  for (const json of ['1.50', '9223372036854775808', '-1E3', 'true', '{ "a": [1, "\\n"] }', '[]'])
    text.gives(json, json)
  text.gives('""', '')
  text.gives('null', null)
  text.gives('"null"', 'null')
})

test('strings survive any script and any escaping', () => {
  const text = column('STRING')
  const escapeAll = (value) => value.replace(/[^]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
  text.gives('"\\"\\\\\\/\\b\\f\\n\\r\\t\\uD83D\\uDE00"', '"\\/\b\f\n\r\t😀')
  check(
    fc.property(fc.string({ unit: fc.oneof(fc.string({ unit: 'binary' }), fc.string()), maxLength: 30 }), (value) => {
      text.gives(JSON.stringify(value), value)
      text.gives(`"${escapeAll(value)}"`, value)
    })
  )
})

test('a lone surrogate is bad only where it would be stored', () => {
  column('STRING').refuses(['"\\ud800"', '"\\udc00\\ud800"', '"\\ud800x"', '"\\ud800\\u0041"'], /lone surrogate/)
  column('MAP<STRING, INT>').refuses(['{"\\ud800":1}'], /lone surrogate/)
  table({ v: 'INT' }).gives('{"\\ud800":"\\ud800","v":1}', [1])
})

test('lengths count code points, and text is not padded', () => {
  for (const type of ['CHAR(3)', 'VARCHAR(3)']) {
    const text = column(type)
    text.gives('"é😀\\u4e2d"', 'é😀中')
    text.gives('"a"', 'a')
    text.refuses(['"abcd"', '"😀😀😀😀"', '1234'], /at most 3 characters/)
  }
})

test('bytes are base64 in either alphabet, padded or not', () => {
  const bytes = column('BYTES')
  check(
    fc.property(fc.uint8Array({ maxLength: 400, size: 'max' }), (array) => {
      const value = Buffer.from(array)
      const standard = value.toString('base64')
      for (const text of [standard, standard.replaceAll('/', '\\/'), value.toString('base64url')]) {
        bytes.gives(`"${text}"`, value.toString('hex'))
      }
    })
  )
  bytes.gives('""', '')
  bytes.refuses(['"A"', '"AQ="', '"===="', '"A==="', '"AQ==AQ=="', '"AQ I"', '"AQ!"', '"éé"', '1234', 'true'], /base64/)
})

test('BINARY is zero-padded, and longer bytes are bad', () => {
  const fixed = column('BINARY(3)')
  fixed.gives('"////"', 'ffffff')
  fixed.gives('"AQ=="', '010000')
  fixed.refuses(['"AQIDBA=="'], /at most 3 bytes/)
  column('VARBINARY(3)').gives('"AQ=="', '01')
  column('VARBINARY(3)').refuses(['"AQIDBA=="'], /at most 3 bytes/)
})

test('the key, the value and headers are bytes, UTF-8 or parsed text', () => {
  const raw = table(
    {
      id: { type: 'BIGINT', from: '$key' },
      body: { type: 'BYTES', from: '$value' },
      trace: { type: 'STRING', from: '$header.trace' },
      sent: { type: 'TIMESTAMP(3)', from: '$header.sent', unit: 's' },
      tag: { type: 'BINARY(2)', from: '$header.tag' }
    },
    { format: 'raw' }
  )
  const headers = [
    ['trace', 'old'],
    ['sent', '5'],
    ['trace', 'né\\n'],
    ['Trace', 'other'],
    ['tag', [255]]
  ]
  raw.gives({ key: '42', value: [0, 255], headers }, [42n, '00ff', 'né\\n', 5000n, 'ff00'])
  raw.gives(
    {
      value: '',
      headers: [
        ['trace', 'old'],
        ['trace', null]
      ]
    },
    [null, '', null, null, null]
  )
  raw.gives({ value: '', headers: [['trace', '']] }, [null, '', '', null, null])
  raw.refuses({ key: 'x\n', value: '' }, /^Column id \(from \$key\): expected an integer, got "x\\n"$/, 'id')
  raw.refuses({ key: '', value: '' }, /an integer/, 'id')
  raw.refuses({ value: '', headers: [['trace', [0xc3]]] }, /\$header\.trace.*valid UTF-8/, 'trace')
  assert.ok(raw.outcome({ key: '1', value: null }).skipped)

  table({ id: { type: 'INT NOT NULL', from: '$key' } }).refuses('{}', /NOT NULL/, 'id')
  table({ a: 'INT', all: { type: 'STRING', from: '$value' } }).gives(' {"a":1}', [1, ' {"a":1}'])
  assert.throws(() => decoderOf({ a: { type: 'ARRAY<INT>', from: '$key' } }), /cannot come from \$key/)
  assert.throws(() => decoderOf({ a: 'INT' }, { format: 'raw' }), /format raw never parses/)
})

test('UTF-8 is judged as Node judges it', () => {
  const raw = table({ v: { type: 'STRING', from: '$value' } }, { format: 'raw' })
  const json = table({ other: 'INT' })
  const leads = [0x80, 0xc1, 0xc2, 0xdf, 0xe0, 0xe1, 0xed, 0xef, 0xf0, 0xf3, 0xf4, 0xf5, 0xff]
  for (const lead of leads) {
    for (const second of [0x7f, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc0]) {
      for (const rest of [[], [0x80], [0x41], [0xbf, 0x80], [0x80, 0xc0]]) {
        const bytes = Buffer.from([lead, second, ...rest])
        const valid = isUtf8(bytes)
        assert.equal(!raw.outcome(bytes).bad, valid)
        assert.equal(!raw.outcome(Buffer.concat([Buffer.alloc(200), bytes])).bad, valid)
        assert.equal(!json.outcome(Buffer.concat([Buffer.from('{"v":"'), bytes, Buffer.from('"}')])).bad, valid)
      }
    }
  }
})
