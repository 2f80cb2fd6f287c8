/** A buffer that can be written out to free memory. */
export interface Spillable {
  readonly bytes: number
  spill(): void
}

/** Frees more than is needed at once, so that fetching does not stop for each small file. */
const SPILL_AHEAD = 1 / 16

/**
 * One budget for all tables. Half of it is split into shares that no other table can take, so that a table whose
 * store has stalled cannot starve the rest. The other half is lent to whoever needs it.
 */
export class MemoryBudget {
  readonly total: number
  readonly #share: number
  readonly #accounts = new Set<Account>()
  #waiters: (() => void)[] = []

  constructor(total: number, tableCount: number) {
    this.total = total
    this.#share = total / 2 / tableCount
  }

  open(): Account {
    const account = new Account(this)
    this.#accounts.add(account)
    return account
  }

  close(account: Account): void {
    this.#accounts.delete(account)
    this.wake()
  }

  /** Resolves when the account is within the budget, or closed. */
  async roomFor(account: Account): Promise<void> {
    while (this.#accounts.has(account) && account.used > this.#share && this.#overdraft(({ used }) => used) > 0) {
      this.#spillLargest(account)
      await new Promise<void>((resolve) => this.#waiters.push(resolve))
    }
  }

  wake(): void {
    const waiters = this.#waiters
    this.#waiters = []
    for (const resolve of waiters) resolve()
  }

  #spillLargest(needy: Account): void {
    // Another table's writes may be stuck, so only the needy one's own count as freed.
    let excess = this.#overdraft((account) => (account === needy ? account.staying : account.used))
    if (excess <= 0 || needy.staying <= this.#share) return
    excess += this.total * SPILL_AHEAD

    const candidates = [...this.#accounts]
      .filter((account) => account === needy || account.leaving === 0)
      .flatMap((account) => [...account.buffers].map((buffer) => ({ account, buffer })))
      .sort((left, right) => right.buffer.bytes - left.buffer.bytes)
    for (const { account, buffer } of candidates) {
      if (excess <= 0) break
      if (account.staying <= this.#share) continue
      excess -= buffer.bytes
      buffer.spill()
    }
  }

  /** How far the accounts have borrowed beyond the half that is there to lend. */
  #overdraft(held: (account: Account) => number): number {
    let borrowed = 0
    for (const account of this.#accounts) borrowed += Math.max(0, held(account) - this.#share)
    return borrowed - this.total / 2
  }
}

/** What one table holds in memory. */
export class Account {
  readonly budget: MemoryBudget
  /** Buffers that hold rows and are not being written out. */
  readonly buffers = new Set<Spillable>()
  staying = 0
  /** Bytes that are being written out. */
  leaving = 0

  constructor(budget: MemoryBudget) {
    this.budget = budget
  }

  get used(): number {
    return this.staying + this.leaving
  }

  change(kind: 'staying' | 'leaving', bytes: number): void {
    this[kind] += bytes
    this.budget.wake()
  }
}
