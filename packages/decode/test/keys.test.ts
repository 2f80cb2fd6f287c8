import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { check, column, table } from './support.ts'

const strict = { unknownFields: 'error' }

test('keys come in any order and case, missing or null', () => {
  const people = table({ id: 'INT', straße: 'STRING', οδός: 'INT' })
  people.gives('{"οδός":2,"straße":"a","id":1}', [1, 'a', 2])
  people.gives('{"\\u0049D" :1,"STRASSE":"a","ΟΔΌΣ":2}', [1, 'a', 2])
  people.gives('{"id":null,"":1}', [null, null, null])
})

test('an exact key wins, then the last of one spelling', () => {
  const ids = table({ id: 'INT' })
  ids.gives('{"ID":"wrong","Id":[],"id":1}', [1])
  ids.gives('{"\\u0069d":1,"ID":"wrong"}', [1])
  ids.gives('{"ID":1,"id":null}', [null])
  ids.gives('{"id":"wrong","id":2}', [2])
  ids.gives('{"ID":1,"\\u0049D":2}', [2])
  ids.refuses('{"ID":1,"Id":1}', /"ID" and "Id" both fit "id"/, 'id')
  column('ROW<a ARRAY<INT>>').gives('{"A":[1],"a":[2],"a":[3]}', { a: [3] })
})

test('columns that differ only by case take their own keys', () => {
  const ids = table({ id: 'INT', ID: 'INT' })
  ids.gives('{"ID":2,"id":1}', [1, 2])
  ids.gives('{"id":1}', [1, null])
  ids.gives('{"id":1,"Id":2}', [1, 2])
  ids.refuses('{"Id":1}', /"Id" fits both "id" and "ID"/, 'id')
})

test('matching agrees with a plain model, whatever came before', () => {
  const names = ['id', 'username']
  const { outcome } = table({ id: 'INT', username: 'INT' })
  const keys = fc.constantFrom(...names, 'ID', 'Id', 'userName', 'USERNAME', 'usernam', 'username2', 'i', '')
  check(
    fc.property(fc.array(fc.tuple(keys, fc.constantFrom('', ' ')), { maxLength: 6 }), (members) => {
      const json = `{${members.map(([key, space], index) => `"${key}"${space}:${index}`).join()}}`
      const object = JSON.parse(json)
      const fits = names.map((name) =>
        name in object ? [name] : Object.keys(object).filter((key) => key.toLowerCase() === name)
      )
      const row = fits.some((found) => found.length > 1) ? undefined : fits.map(([key]) => object[key] ?? null)
      assert.deepEqual(outcome(json).row, row)
    }),
    3000
  )
})

test('very many and very long keys change nothing', () => {
  const long = 'k'.repeat(1000)
  const wide = table({ id: 'INT', [long]: 'INT' })
  const noise = Array.from({ length: 10_000 }, (_, index) => `"n${index}":0`).join()
  for (const id of [1, 2]) wide.gives(`{"id":0,${noise},"${long.toUpperCase()}":7,"id":${id}}`, [id, 7])
})

test('names of object internals are ordinary keys', () => {
  const odd = table({ ['__proto__']: 'INT', constructor: 'INT' })
  odd.gives('{"__proto__":1}', [1, null])
})

test('paths may overlap', () => {
  const places = table({
    city: { type: 'STRING', from: 'address.city' },
    again: { type: 'STRING', from: 'address.city' },
    lat: { type: 'INT', from: 'address.geo.lat' },
    address: 'STRING'
  })
  const address = '{"City":"Oslo","geo":{"LAT":59}}'
  places.gives(`{"ADDRESS":${address}}`, ['Oslo', 'Oslo', 59, address])
  places.gives('{"address.city":"Oslo"}', [null, null, null, null])
  places.gives(`{"address":${address},"address":{}}`, [null, null, null, '{}'])
  places.gives('{"address":null}', [null, null, null, null])
  places.refuses(
    '{"address":{"geo":5}}',
    /^Column lat \(from address.geo.lat\): expected an object at address.geo, got 5$/,
    'lat'
  )
  places.refuses('{"Address":{},"ADDRESS":{}}', /both fit "address"/, 'city')
  table({ city: { type: 'STRING NOT NULL', from: 'address.city' } }).refuses('{}', /NOT NULL.*no such key/, 'city')
})

test('unknown-fields: error names the key at any level', () => {
  const orders = table({ id: 'INT', items: 'ARRAY<ROW<sku INT>>', zip: { type: 'INT', from: 'to.zip' } }, strict)
  orders.gives('{"id":1,"ID":2,"items":[{"SKU":3}],"to":{"zip":4}}', [1, [{ sku: 3 }], 4])
  orders.refuses('{"id":1,"extra":null}', /^No column reads the key "extra", and unknown-fields is error$/)
  orders.refuses('{"to":{"town":1}}', /the key "town" in to,/)
  orders.refuses('{"items":[{},{"size":1}]}', /^Column items\[1\]: No column reads the key "size"/, 'items')
})

test('unknown-fields: add drops no second spelling of a key', () => {
  const growing = table({ id: 'INT' }, { unknownFields: 'add' })
  growing.gives('{"ID":1}', [1])
  growing.gives('{"ID":null,"id":1}', [1])
  growing.refuses('{"ID":2,"id":1}', /the key "ID"/)
})

test('a key that any column reads is known', () => {
  const zip = { type: 'INT', from: 'to.zip' }
  const both = table({ to: 'ROW<town INT>', zip }, strict)
  both.gives('{"to":{"town":1,"zip":2}}', [{ town: 1 }, 2])
  both.refuses('{"to":{"x":1}}', /"x"/, 'to')
  table({ zip, to: 'STRING' }, strict).gives('{"to":{"x":1}}', [null, '{"x":1}'])
})

test('nested types hold nulls and empties', () => {
  const nested = column('ARRAY<ROW<id INT NOT NULL, tags MAP<STRING, ARRAY<BOOLEAN>>>>')
  nested.gives('[null,{"id":1},{"id":2,"tags":{"a":[true,null],"A":[],"c":null}}]', [
    null,
    { id: 1, tags: null },
    {
      id: 2,
      tags: [
        ['a', [true, null]],
        ['A', []],
        ['c', null]
      ]
    }
  ])
  nested.refuses(
    ['[{"id":1,"tags":{"a":[true,7]}}]'],
    /^Column v\[0\]\.tags\["a"\]\[1\]: expected true or false, got 7$/
  )
  nested.refuses(['[null,{"id":null}]'], /^Column v\[1\]\.id: expected a value \(it is NOT NULL\), got null$/)
  nested.refuses(['{}', '""', '"[]"'], /expected an array/)
  nested.refuses(['[[]]'], /expected an object/)
})

test('map keys are parsed by their type, and the last of each is kept', () => {
  const counts = column('MAP<INT, INT>')
  counts.gives('{"1":"wrong","2":2,"01":3}', [
    [2, 2],
    [1, 3]
  ])
  counts.gives('[ [1, 1], ["2", null], [1.0, 3] ]', [
    [2, null],
    [1, 3]
  ])
  for (const json of ['{}', '[]']) counts.gives(json, [])
  counts.refuses(['{"x":1}'], /^Column v\[key\]: expected an integer, got "x"$/)
  counts.refuses(['[[null,1]]'], /v\[key\].*NOT NULL/)
  counts.refuses(['[1]', '[[]]', '[[1]]', '[[1,2,3]]', '[[1,2],{}]', '5'], /\[key, value\] pair/)
  column('MAP<DATE, INT>').gives('{"1970-01-02":1}', [[1, 1]])
  column('MAP<ROW<a ARRAY<INT>>, INT>').gives('[[{"a":[0]},1],[{"a":[null]},2],[{"A":[0]},3]]', [
    [{ a: [null] }, 2],
    [{ a: [0] }, 3]
  ])

  const words = column('MAP<STRING, INT>')
  check(
    fc.property(fc.array(fc.nat(400), { maxLength: 80, size: 'max' }), (keys) => {
      const json = `{${keys.map((key, index) => `"k${key}":${index}`).join()}}`
      assert.deepEqual(
        words.read(json),
        Object.entries(JSON.parse(json)).toSorted((a, b) => a[1] - b[1])
      )
    })
  )
})
