import type { Store } from '@inlet/storage'
import { Counter, Histogram, Registry, collectDefaultMetrics } from 'prom-client'
import { type StoreRequest, observeStore } from './observe-store.ts'

export const DURATION_BUCKETS = [0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120]

/** Gauges that are named like counters, which `promtool` refuses. Each is the sum of a metric that stays. */
const MISNAMED = ['nodejs_active_handles_total', 'nodejs_active_requests_total', 'nodejs_active_resources_total']

/** One process's registry, with the metrics of the process and of its store. */
export class Metrics {
  readonly registry = new Registry()
  readonly contentType: string = this.registry.contentType
  #watchesProcess = false

  readonly #storeRequests = new Counter({
    name: 'inlet_store_requests_total',
    help: 'Calls to the warehouse that have ended.',
    labelNames: ['operation'],
    registers: [this.registry]
  })
  readonly #storeErrors = new Counter({
    name: 'inlet_store_errors_total',
    help: 'Calls to the warehouse that failed after their retries.',
    labelNames: ['operation', 'code'],
    registers: [this.registry]
  })
  readonly #storeSeconds = new Histogram({
    name: 'inlet_store_request_duration_seconds',
    help: 'Time of a call to the warehouse, retries included.',
    labelNames: ['operation'],
    buckets: DURATION_BUCKETS,
    registers: [this.registry]
  })

  /** The same store, with its calls counted. */
  meter(store: Store): Store {
    return observeStore(store, (request) => this.storeRequested(request))
  }

  storeRequested({ operation, seconds, failure }: StoreRequest): void {
    this.#storeRequests.inc({ operation })
    this.#storeSeconds.observe({ operation }, seconds)
    // A series that starts at 0 lets `increase` see an outage's first error.
    this.#storeErrors.inc({ operation, code: failure?.toLowerCase() ?? 'unavailable' }, failure ? 1 : 0)
  }

  /** The body of `/metrics`. It comes from memory alone. */
  render(): Promise<string> {
    // Watching the event loop wakes it 100 times a second, so a process that nobody scrapes does not.
    if (!this.#watchesProcess) {
      this.#watchesProcess = true
      collectDefaultMetrics({ register: this.registry })
      for (const name of MISNAMED) this.registry.removeSingleMetric(name)
    }
    return this.registry.metrics()
  }
}
