import { surroundingFaults } from './scenarios/index.ts'
import { describeShortForm } from './short-form.ts'

await describeShortForm('faults of Kafka, Redis and the store', surroundingFaults)
