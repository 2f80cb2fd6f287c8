import { seededRandom } from '../support/random.ts'

const PRODUCTS = [
  ['kettle', 3490],
  ['notebook', 450],
  ['headphones', 12900],
  ['rucksack', 6495],
  ['lamp', 2750]
] as const
const CITIES = ['Lagos', 'São Paulo', '東京', 'Köln', 'Mumbai', 'Toronto']
const BAD_EVERY = 20_000

/** Gives batches of orders as JSON. A few are broken on purpose, to show the errors table. */
export function shopEvents() {
  const random = seededRandom(1)
  const pick = <T>(values: readonly T[]) => values[Math.floor(random() * values.length)]
  let orderKey = 0

  return (count: number) =>
    Array.from({ length: count }, () => {
      const [product, cents] = pick(PRODUCTS)
      const quantity = 1 + Math.floor(random() * 4)
      return JSON.stringify({
        order_key: ++orderKey,
        product,
        quantity: orderKey % BAD_EVERY === 0 ? 'a few' : quantity,
        total_price: (cents * quantity) / 100,
        address: { city: pick(CITIES) },
        order_time: new Date(Date.now() - random() * 500).toISOString()
      })
    })
}
