// Seeded generators of JSON lines. Each gives a function that is called once for every index, in order.
import { seededRandom } from '../../support/random.ts'
import { PARTITIONS } from '../backlog.ts'
import { clicks, typesFor } from '../clickstream.ts'
import { type Columns, INSTANT, type Type } from './types.ts'

export const CLICK_COLUMNS: Columns = { ...typesFor(0), ts: INSTANT }

function dice(seed: number) {
  const random = seededRandom(seed)
  const below = (limit: number) => Math.floor(random() * limit)
  return { below, oneOf: <T>(choices: T[]) => choices[below(choices.length)] }
}

export function plainClicks(days?: number) {
  const click = clicks(days)
  return (index: number) => JSON.stringify(click(index))
}

const SEARCHES = [
  'größe',
  'café crème',
  '東京 ホテル',
  'обувь',
  '운동화',
  'أحذية',
  '🎁 gift',
  '27" screen',
  'a\\b',
  'two\nlines'
]
const COUNTRIES = ['United States', 'Österreich', '日本', 'Brasil', 'भारत', 'Côte d’Ivoire', '대한민국', 'México']
const escapeUnit = (unit: string) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`

/** Every record has its own order of keys. A third escape all that is not ASCII as Python does, and `/` as PHP does. */
export function messyClicks() {
  const click = clicks()
  const { below, oneOf } = dice(2)
  return (index: number) => {
    const record = click(index)
    record.url += `&q=${oneOf(SEARCHES)}`
    record.country = oneOf(COUNTRIES)
    const keys = Object.keys(record)
    for (let last = keys.length - 1; last > 0; last--) {
      const other = below(last + 1)
      ;[keys[last], keys[other]] = [keys[other], keys[last]]
    }
    const line = JSON.stringify(record, keys)
    return below(3) > 0 ? line : line.replace(/[\u0080-\uffff]/g, escapeUnit).replaceAll('/', '\\/')
  }
}

/** A user has four clicks on average. Lines go to Kafka's partitions in turn, so all of a user's go to one. */
export function repeatedUsers(count: number) {
  const click = clicks()
  const { below } = dice(3)
  const usersPerPartition = Math.ceil(count / 4 / PARTITIONS)
  return (index: number) =>
    JSON.stringify({ ...click(index), user_id: below(usersPerPartition) * PARTITIONS + (index % PARTITIONS) })
}

const WORDS = 'amber birch cedar delta ember fjord grove harbour iris juniper kelp lotus maple nectar opal'.split(' ')

function wideFields(): { name: string; type: Type; value: () => unknown }[] {
  const { below, oneOf } = dice(4)
  const word = () => oneOf(WORDS)
  const token = () => below(2 ** 32).toString(36)
  const amount = () => below(1e6) / 100
  const some = (item: () => unknown) => () => Array.from({ length: below(4) }, item)
  const kinds: [name: string, count: number, type: Type, value: () => unknown][] = [
    ['count', 20, 'INT', () => below(1000)],
    ['id', 14, 'BIGINT', () => below(2 ** 32)],
    ['amount', 14, 'DOUBLE', amount],
    ['flag', 10, 'BOOLEAN', () => below(2) === 0],
    ['label', 18, 'STRING', word],
    ['token', 10, 'STRING', token],
    ['tags', 4, { array: 'STRING' }, some(word)],
    [
      'place',
      4,
      { row: { city: 'STRING', point: { row: { lat: 'DOUBLE', lon: 'DOUBLE' } } } },
      () => ({ city: word(), point: { lat: below(9e5) / 1e4, lon: below(18e5) / 1e4 } })
    ],
    [
      'items',
      4,
      { array: { row: { sku: 'STRING', qty: 'INT', price: 'DOUBLE' } } },
      some(() => ({ sku: token(), qty: 1 + below(9), price: amount() }))
    ]
  ]
  return kinds.flatMap(([name, count, type, value]) =>
    Array.from({ length: count }, (_, index) => ({
      name: `${name}_${index}`,
      type,
      value: () => (below(10) === 0 ? null : value())
    }))
  )
}

export const WIDE_COLUMNS: Columns = {
  event_id: 'BIGINT',
  ts: INSTANT,
  ...Object.fromEntries(wideFields().map(({ name, type }) => [name, type]))
}

/** 100 columns, of which 12 are nested. A tenth of the values are null. */
export function wideRecords() {
  const click = clicks()
  const fields = wideFields()
  return (index: number) => {
    const { event_id, ts } = click(index)
    let line = `{"event_id":${event_id},"ts":"${ts}"`
    for (const { name, value } of fields) line += `,"${name}":${JSON.stringify(value())}`
    return `${line}}`
  }
}
