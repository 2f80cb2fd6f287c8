import { type Catalog, type Table, formatTableName, messageOf } from '@inlet/paimon'
import { expireSnapshots, findOrphans, removeOrphans } from '@inlet/paimon/retention'
import { Ledger, UpkeepLedger, findErrorsTable } from '@inlet/progress'
import pLimit from 'p-limit'
import { compact } from './compact.ts'
import { type Upkeep, type UpkeepReport, type UpkeepRequest, amountOf } from './jobs.ts'

export interface UpkeepProgress {
  table: string
  job: UpkeepReport['failures'][number]['job']
  done?: number
  total?: number
}

export interface UpkeepOptions {
  catalog: Catalog
  memoryBytes: number
  onProgress?(progress: UpkeepProgress): void
}

export interface Pass extends UpkeepOptions {
  signal: AbortSignal
  /** Tables take turns at merging, so that they share the memory. */
  inTurn<T>(work: () => Promise<T>): Promise<T>
  /** By table, the last plan that found nothing due: what it was made from, and when. */
  emptyPlans: Map<string, { basis: string; at: number }>
}

/** Upkeep on this thread. Any number of passes may run on one table, in any processes. */
export function localUpkeep(options: UpkeepOptions): Upkeep {
  const inTurn = pLimit(1)
  const emptyPlans: Pass['emptyPlans'] = new Map()
  return async (request, signal) => {
    const main = await options.catalog.findTable(request.table)
    if (!main) return []
    const errors = await findErrorsTable(options.catalog, request.table)
    const reports: UpkeepReport[] = []
    for (const table of errors ? [main, errors] : [main]) {
      reports.push(await keepUp(table, main, request, { ...options, signal, inTurn, emptyPlans }))
    }
    return reports
  }
}

async function keepUp(table: Table, main: Table, request: UpkeepRequest, pass: Pass): Promise<UpkeepReport> {
  const report: UpkeepReport = {
    table: formatTableName(table.name),
    compacted: { from: amountOf([]), to: amountOf([]) },
    expired: { snapshots: 0, files: 0 },
    orphans: { ...amountOf([]), uploads: 0 },
    failures: []
  }
  const jobs = [
    ['compaction', () => compact(table, request, pass, report)],
    ['expiry', () => expire(table, request, pass, report)],
    ['clean-up', () => cleanUp(table, main, request, pass, report)]
  ] as const
  for (const [job, run] of jobs) {
    if (pass.signal.aborted) break
    pass.onProgress?.({ table: report.table, job })
    await run().catch(
      (error: unknown) => pass.signal.aborted || report.failures.push({ job, message: messageOf(error) })
    )
  }
  return report
}

async function expire(table: Table, request: UpkeepRequest, { signal }: Pass, report: UpkeepReport): Promise<void> {
  const found = request.expires && (await new UpkeepLedger(table).peek())
  if (!found) return
  const keepFrom = found.progress.snapshot.id
  report.expired = await expireSnapshots(table, { keepFrom, isDryRun: request.isDryRun ?? false, signal })
}

async function cleanUp(
  table: Table,
  main: Table,
  request: UpkeepRequest,
  pass: Pass,
  report: UpkeepReport
): Promise<void> {
  const { catalog, signal } = pass
  if (request.orphanAgeMs === undefined || !(await new UpkeepLedger(table).peek())) return
  const cutoff = table.runtime.now() - request.orphanAgeMs
  // The first look only spares a clean table the commit.
  let orphans = await findOrphans(table, { cutoff, signal })
  if (!request.isDryRun && orphans.files.length + orphans.uploads.length > 0) {
    // Bad records' files enter through the main table's commits, and are referred to once they are published.
    if (!(await new UpkeepLedger(main).commitOrphanCutoff(cutoff))) return
    await new Ledger(catalog, main).resume()
    if (table !== main && !(await new UpkeepLedger(table).commitOrphanCutoff(cutoff))) return
    orphans = await findOrphans(table, { cutoff, signal })
    await removeOrphans(table, orphans, signal)
  }
  report.orphans = { ...amountOf(orphans.files), uploads: orphans.uploads.length }
}
