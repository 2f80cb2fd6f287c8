// `npm run chaos -- --seeds N`, or `--seed N`. One seed is replayed with a trace.
import { parseArgs } from 'node:util'
import { simulate } from './simulate.ts'

const { values } = parseArgs({ options: { seeds: { type: 'string', default: '10000' }, seed: { type: 'string' } } })
const seeds = values.seed ? [Number(values.seed)] : Array.from({ length: Number(values.seeds) }, (_, seed) => seed)

for (const seed of seeds) {
  const { violations } = await simulate(seed, { trace: values.seed ? console.log : undefined })
  if (violations.length > 0) {
    console.log(`Seed ${seed} fails: ${violations[0]}\nReplay it with: npm run chaos -- --seed ${seed}`)
    process.exit(1)
  }
  if (seed % 1000 === 999) console.error(`${seed + 1} seeds have passed`)
}
console.log(`All ${seeds.length} seeds passed`)
