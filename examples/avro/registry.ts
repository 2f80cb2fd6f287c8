// Runs the tests' in-memory schema registry, for those who have no real one.
import { startRegistry } from '../../test/support/registry.ts'

console.log(`export REGISTRY_URL=${(await startRegistry()).url}`)
