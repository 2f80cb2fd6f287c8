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

/** A plan reads every manifest, and all that changes on an idle table is that its partitions go quiet. */
const IDLE_PLAN_EVERY_MS = 600_000

const amountIn = (entries: readonly ManifestEntry[]) => amountOf(entries.map(({ file }) => file))

/** Plans, merges and commits until nothing is left that is worth it. */
export async function compact(table: Table, request: UpkeepRequest, pass: Pass, report: UpkeepReport): Promise<void> {
  if (request.compaction === 'none') return
  const ledger = new UpkeepLedger(table)
  let firstOffsets: string | undefined
  for (let plans = 0; ; plans++) {
    const found = await ledger.peek()
    if (!found) return
    const { state } = found.progress
    const offsets = state.buckets.map(({ position }) => position.offset).join()
    // Beside a worker, each thorough plan would rewrite all that the last one wrote, for the few rows since.
    const isThorough = request.compaction === 'thorough' && offsets === (firstOffsets ??= offsets)
    if (plans >= (isThorough ? MAX_PLANS.thorough : MAX_PLANS.due)) return
    const [basis, now] = [`${table.schema.id} ${found.head.deltaManifestList}`, table.runtime.now()]
    const last = pass.emptyPlans.get(report.table)
    if (!isThorough && last?.basis === basis && now - last.at < IDLE_PLAN_EVERY_MS) return

    const tasks = await planCompactions(table, found.head, {
      memoryBytes: pass.memoryBytes,
      isThorough,
      eraOf: (entry) => epochOfSplit(state, entry),
      settledSequence: settledSequence(state),
      signal: pass.signal
    })
    if (request.isDryRun) return addTo(report.compacted.from, amountIn(tasks.flatMap(({ inputs }) => inputs)))
    if (tasks.length === 0) {
      pass.emptyPlans.set(report.table, { basis, at: now })
      return
    }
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
    for (const { removed, added } of await ledger.commitCompactions(done, since, pass.signal)) {
      addTo(report.compacted.from, amountIn(removed))
      addTo(report.compacted.to, amountIn(added))
    }
    done = []
    since = runtime.now()
  }
  if (failures.length > 0) throw failures[0]
}
