import { workerFaults } from './scenarios/index.ts'
import { describeShortForm } from './short-form.ts'

await describeShortForm('faults of workers', workerFaults)
