import { benchBacklog } from '../backlog.ts'
import type { Suite } from '../harness.ts'

export default ((bench) => benchBacklog(bench, { name: 'day-partitions', days: 2000 })) satisfies Suite
