import { benchBacklog } from '../backlog.ts'
import type { Suite } from '../harness.ts'

export default ((bench) => benchBacklog(bench, { name: 'clickstream', maxCpuRatio: 3 })) satisfies Suite
