import assert from 'node:assert/strict'
import { it } from 'node:test'
import { parseDescriptor, serializeDescriptor } from '@inlet/paimon/blobs'
import { makeVector } from 'apache-arrow'
import fc from 'fast-check'
import { check, decoderOf, recordsOf } from './support.ts'

/** The payload, the descriptor, or why the record is bad. */
function decodeBlob(input, column = 'BLOB', options = {}) {
  const { columns, bad } = decoderOf({ b: column }, options).decode(recordsOf([input]))
  if (bad.length > 0) return bad[0].reason
  const value = makeVector(columns[0]).get(0)
  return value && (parseDescriptor(value) ?? Buffer.from(value))
}
const fromJson = (b, options = {}) => decodeBlob(JSON.stringify({ b }), 'BLOB', options)

it('takes any payload as base64 or a data URI, however it is spelled', () => {
  check(
    fc.property(fc.uint8Array({ maxLength: 200 }), (array) => {
      const bytes = Buffer.from(array)
      const text = bytes.toString('base64')
      const spellings = [
        text,
        bytes.toString('base64url'),
        text.replace(/.{1,76}/g, '$&\r\n'),
        `data:image/png;base64,${text}`,
        `DATA:;charset=utf-8;BASE64,${encodeURIComponent(text)}`,
        `data:,${bytes.toString('hex').replace(/../g, '%$&')}`
      ]
      for (const spelling of spellings) assert.deepEqual(fromJson(spelling), bytes)
      assert.deepEqual(decodeBlob({ value: bytes }, { type: 'BLOB', from: '$value' }, { format: 'raw' }), bytes)
    }),
    100
  )
  assert.equal(fromJson(null), null)
})

it('makes a descriptor of a reference', () => {
  const descriptor = { uri: 's3://b/猫', offset: 5, length: 2 ** 32 }
  assert.deepEqual(fromJson(descriptor), descriptor)
  assert.deepEqual(fromJson({ URI: 's3://b/猫', Offset: '5', length: '4294967296', type: 'png' }), descriptor)
  assert.deepEqual(fromJson(Buffer.from(serializeDescriptor(descriptor)).toString('base64')), descriptor)
  assert.deepEqual(fromJson({ uri: '/a', offset: null }), { uri: '/a', offset: 0, length: -1 })
})

it('names what is wrong with any other value', () => {
  const cut = Buffer.from(serializeDescriptor({ uri: '/a', offset: 0, length: 1 })).subarray(0, -1)
  for (const value of ['s3://bucket/key', 'not a blob', 'data:;base64,!', 1234, true, [1]]) {
    assert.match(fromJson(value), /^Column b: expected base64, a data URI or a reference/)
  }
  assert.match(fromJson({ url: '/a' }), /needs a "uri"/)
  for (const offset of [-1, 1.5, '', 2 ** 53])
    assert.match(fromJson({ uri: '/a', offset }), /^Column b.offset: expected a number/)
  assert.match(fromJson({ uri: '/a', size: 1 }, { unknownFields: 'error' }), /not "size"/)
  assert.match(fromJson(cut.toString('base64')), /a whole BlobDescriptor/)
})
