import { createWriteStream } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import { seededRandom } from '../support/random.ts'

/** Each column's type in Paimon and in DuckDB. */
export const COLUMNS = {
  event_id: ['BIGINT', 'BIGINT'],
  user_id: ['BIGINT', 'BIGINT'],
  session: ['STRING', 'VARCHAR'],
  url: ['STRING', 'VARCHAR'],
  country: ['STRING', 'VARCHAR'],
  action: ['STRING', 'VARCHAR'],
  price: ['DOUBLE', 'DOUBLE'],
  qty: ['INT', 'INTEGER'],
  mobile: ['BOOLEAN', 'BOOLEAN'],
  ts: ['TIMESTAMP(3)', 'TIMESTAMP']
}

export const typesFor = (engine: 0 | 1) =>
  Object.fromEntries(Object.entries(COLUMNS).map(([name, types]) => [name, types[engine]]))

const COUNTRIES = ['US', 'DE', 'JP', 'BR', 'IN', 'FR', 'GB', 'NG', 'KR', 'MX', 'SE', 'AU']
const ACTIONS = ['view', 'view', 'view', 'click', 'click', 'cart', 'buy']
const START = Date.UTC(2020, 0, 1)

/** With `days`, each record falls on any one of that many days; without, time runs on. */
export function clicks(days?: number) {
  const random = seededRandom(1)
  const below = (limit: number) => Math.floor(random() * limit)
  const hex = () =>
    below(2 ** 32)
      .toString(16)
      .padStart(8, '0')
  return (index: number) => ({
    event_id: 1e9 + index,
    user_id: below(1e7),
    session: hex() + hex(),
    url: `/en-gb/products/p${below(1e6)}?ref=${hex()}`,
    country: COUNTRIES[below(COUNTRIES.length)],
    action: ACTIONS[below(ACTIONS.length)],
    price: below(100_000) / 100,
    qty: 1 + below(9),
    mobile: random() < 0.6,
    ts: new Date(START + (days ? below(days * 86_400_000) : index * 3 + below(1000))).toISOString()
  })
}

export function writeClickstream(file: string, count: number, days?: number): Promise<void> {
  const click = clicks(days)
  return writeLines(file, count, (index) => JSON.stringify(click(index)))
}

export async function writeLines(file: string, count: number, lineAt: (index: number) => string): Promise<void> {
  await pipeline(function* () {
    for (let start = 0; start < count; start += 1000) {
      const lines = Array.from({ length: Math.min(1000, count - start) }, (_, index) => lineAt(start + index))
      yield `${lines.join('\n')}\n`
    }
  }, createWriteStream(file))
}
