#!/usr/bin/env node
import { createRequire } from 'node:module'

// The build makes the bundle of run.ts.
const { run } = createRequire(import.meta.url)('./bundle/run.cjs') as typeof import('./run.ts')
await run()
