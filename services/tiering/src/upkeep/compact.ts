import type { ManifestEntry, Table } from '@inlet/paimon'
import { type Compaction, type CompactionTask, planCompactions } from '@inlet/paimon/compaction'
import { UpkeepLedger, epochOfSplit } from '@inlet/progress'
import { settledSequence } from '@inlet/progress/sequences'
import { type UpkeepReport, type UpkeepRequest, addTo, amountOf } from './jobs.ts'
import type { Pass } from './pass.ts'

/** Files that keep coming must not keep expiry waiting. */
const MAX_PLANS = { due: 4, thorough: 64 }
/** Work that is not committed by then could be lost to a crash or a rival. */
const COMMIT_EVERY_MS = 10_000

const amountIn = (entries: readonly ManifestEntry[]) => amountOf(entries.map(({ file }) => file))

/** Plans, merges and commits until nothing is left that is worth it. */
export async function compact(table: Table, request: UpkeepRequest, pass: Pass, report: UpkeepReport): Promise<void> {
  if (request.compaction === 'none') return
  const ledger = new UpkeepLedger(table)
  for (let plans = 0; plans < MAX_PLANS[request.compaction]; plans++) {
    const found = await ledger.peek()
    if (!found) return
    const { state } = found.progress
    const tasks = await planCompactions(table, found.head, {
      memoryBytes: pass.memoryBytes,
      isThorough: request.compaction === 'thorough',
      eraOf: (entry) => epochOfSplit(state, entry),
      settledSequence: settledSequence(state),
      signal: pass.signal
    })
    if (request.isDryRun) return addTo(report.compacted.from, amountIn(tasks.flatMap(({ inputs }) => inputs)))
    if (tasks.length === 0) return
    await runTasks(table, ledger, tasks, pass, report)
  }
}

/** A task that fails, say on a damaged file, does not keep the others from being committed. */
async function runTasks(
  { runtime }: Table,
  ledger: UpkeepLedger,
  tasks: readonly CompactionTask[],
  pass: Pass,
  report: UpkeepReport
): Promise<void> {
  const failures: unknown[] = []
  let done: Compaction[] = []
  let since = runtime.now()
  for (const [index, task] of tasks.entries()) {
    pass.signal.throwIfAborted()
    pass.onProgress?.({ table: report.table, job: 'compaction', done: index, total: tasks.length })
    try {
      done.push(await pass.inTurn(() => task.run()))
    } catch (error) {
      failures.push(error)
    }
    if (done.length === 0 || (index + 1 < tasks.length && runtime.now() - since < COMMIT_EVERY_MS)) continue
    for (const { removed, added } of await ledger.commitCompactions(done, since)) {
      addTo(report.compacted.from, amountIn(removed))
      addTo(report.compacted.to, amountIn(added))
    }
    done = []
    since = runtime.now()
  }
  if (failures.length > 0) throw failures[0]
}
