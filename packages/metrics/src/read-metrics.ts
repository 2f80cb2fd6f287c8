import { Counter, Gauge, Histogram } from 'prom-client'
import { DURATION_BUCKETS, type Metrics } from './metrics.ts'

/** A warehouse can hold any number of tables that the config does not list. */
const MAX_TABLES = 1000
const METHODS = new Set(['GET', 'HEAD', 'PUT', 'POST', 'DELETE'])

/** The read service's metrics. A `table` is one that was found, never a name that a client merely asked for. */
export class ReadMetrics {
  readonly #tables = new Set<string>()
  readonly #streams: Gauge
  readonly #rows: Counter<'table'>
  readonly #scanned: Counter<'table'>
  readonly #pruned: Counter<'table' | 'reason'>
  readonly #requests: Counter<'route' | 'method' | 'status'>
  readonly #seconds: Histogram<'route'>

  constructor({ registry }: Metrics) {
    const registers = [registry]
    const counter = <Label extends string>(name: string, help: string, ...labelNames: Label[]) =>
      new Counter({ name, help, labelNames, registers })
    this.#streams = new Gauge({ name: 'inlet_read_open_streams', help: 'Reads and blobs being sent.', registers })
    this.#rows = counter('inlet_read_rows_total', 'Rows served.', 'table')
    this.#scanned = counter('inlet_read_scanned_files_total', 'Data files that reads had to open.', 'table')
    this.#pruned = counter('inlet_read_pruned_files_total', 'Data files that filters ruled out.', 'table', 'reason')
    this.#requests = counter('inlet_read_requests_total', 'HTTP requests that have ended.', 'route', 'method', 'status')
    this.#seconds = new Histogram({
      name: 'inlet_read_request_duration_seconds',
      help: 'Time from an HTTP request to the end of its response.',
      labelNames: ['route'],
      buckets: DURATION_BUCKETS,
      registers
    })
  }

  /** Call the result once, when the stream has ended. */
  streamOpened(): () => void {
    this.#streams.inc()
    return () => this.#streams.dec()
  }

  rowsServed(table: string, count: number): void {
    this.#rows.inc({ table: this.#label(table) }, count)
  }

  filesScanned(table: string, count = 1): void {
    this.#scanned.inc({ table: this.#label(table) }, count)
  }

  filesPruned(table: string, reason: 'partition' | 'bucket' | 'statistics', count = 1): void {
    this.#pruned.inc({ table: this.#label(table), reason }, count)
  }

  /** `route` is the pattern that matched, such as `/v1/tables/:name/rows`, and never the URL. */
  requestEnded(request: { route: string | undefined; method: string; status: number; seconds: number }): void {
    const { route = 'other', method, status, seconds } = request
    this.#requests.inc({ route, method: METHODS.has(method) ? method : 'other', status })
    this.#seconds.observe({ route }, seconds)
  }

  /** `db.table$lake` and the system tables count as `db.table`. */
  #label(name: string): string {
    const [table] = name.split('$')
    if (this.#tables.size < MAX_TABLES) this.#tables.add(table)
    return this.#tables.has(table) ? table : 'other'
  }
}
