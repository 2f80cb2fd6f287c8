export { GrowthFinder } from './growth.ts'
export { type Proposal, ProposalError, badRecordsOf, proposeTable } from './proposal.ts'
export { schemaIdsOf } from './record-parts.ts'
export type { Sample } from './sample.ts'
