// Stand-ins for what one table's tiering calls, which count as they pass each call on.
import type { TableMeter } from '@inlet/metrics'
import type { Catalog, Runtime, Table } from '@inlet/paimon'
import type { Upkeep } from '../upkeep/jobs.ts'
import type { Workers } from '../work/tasks.ts'

export function meterCatalog(catalog: Catalog, meter: TableMeter): Catalog {
  // Each call opens a table of its own, so nobody else sees the change.
  const metered = (table: Table) => {
    const publish = table.snapshots.publish.bind(table.snapshots)
    table.snapshots.publish = async (snapshot) => {
      const outcome = await publish(snapshot)
      if (outcome === 'conflict') meter.add('commit_conflicts')
      return outcome
    }
    return table
  }
  return {
    ...catalog,
    ensureTable: (name, spec) => catalog.ensureTable(name, spec).then(metered),
    growTable: (name, met) => catalog.growTable(name, met).then(metered)
  }
}

export function meterWorkers(workers: Workers, queues: { threads: number }): Workers {
  const counted = <T>(task: Promise<T>) => {
    queues.threads++
    return task.finally(() => queues.threads--)
  }
  return {
    size: workers.size,
    decode: (task) => counted(workers.decode(task)),
    encode: (task) => counted(workers.encode(task)),
    sort: (task) => counted(workers.sort(task)),
    close: () => workers.close()
  }
}

export function meterUpkeep(upkeep: Upkeep, meter: TableMeter, queues: { upkeep: number }, runtime: Runtime): Upkeep {
  return async (request, signal) => {
    const startedAt = runtime.now()
    queues.upkeep++
    try {
      const reports = await upkeep(request, signal)
      for (const { compacted, expired, orphans, failures } of reports) {
        meter.add('compacted_files', compacted.from.files)
        meter.add('compacted_bytes', compacted.from.bytes)
        meter.add('expired_snapshots', expired.snapshots)
        meter.add('expired_files', expired.files)
        meter.add('orphan_files', orphans.files + orphans.uploads)
        for (const { job } of failures) meter.upkeepFailed(job)
      }
      return reports
    } catch (error) {
      meter.upkeepFailed('pass')
      throw error
    } finally {
      queues.upkeep--
      meter.time('upkeep', (runtime.now() - startedAt) / 1000)
    }
  }
}
