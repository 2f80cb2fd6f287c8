import type { Field, Split, Table } from '@inlet/paimon'
import type { Position } from './cursor.ts'
import type { ReadOptions } from './options.ts'
import { type Rule, Selection, type SkipReason } from './scan/selection.ts'

export interface FileCounter {
  scanned(files: number): void
  pruned(reason: SkipReason, files: number): void
}

/** Counts each file that its rules are asked about once, as pruned or as scanned. */
export class CountedSelection extends Selection {
  readonly #counter: FileCounter
  readonly #counted = new WeakSet<Split['main']>()
  /** Files that their keys do not rule out, but that the rest of their split still may. */
  readonly #open = new Set<Split['main']>()
  /** Comes last, and so is asked only about what no other rule skips. */
  readonly #tally: Rule

  constructor(table: Table, fields: readonly Field[], options: ReadOptions, counter: FileCounter) {
    super(table, fields, options)
    this.#counter = counter
    const passing = (note: (files: Split['files']) => void): Rule => ({
      columns: [],
      skips: async ({ files }) => {
        note(files)
        return undefined
      },
      narrow: (_, rows) => {
        if (this.#open.size > 0) counter.scanned(this.#settle([...this.#open]))
        return rows
      }
    })
    this.#tally = {
      ...passing((files) => counter.scanned(this.#settle(files))),
      onKeys: passing((files) => files.forEach((entry) => this.#open.add(entry)))
    }
  }

  override rulesAt(position: Position): Rule[] {
    return [...super.rulesAt(position).map((rule) => this.#watch(rule)), this.#tally]
  }

  override rulesBehindLog(position: Position): Rule[] {
    const rules = super.rulesBehindLog(position).filter((rule) => rule !== this.#tally)
    return [...rules, this.#tally]
  }

  #watch(rule: Rule): Rule {
    return {
      ...rule,
      onKeys: rule.onKeys && this.#watch(rule.onKeys),
      skips: async (split) => {
        const reason = await rule.skips(split)
        if (reason) this.#counter.pruned(reason, this.#settle(split.files))
        return reason
      }
    }
  }

  /** How many of the files had not been counted. */
  #settle(files: Split['files']): number {
    const fresh = files.filter((entry) => !this.#counted.has(entry))
    for (const entry of fresh) this.#counted.add(entry)
    for (const entry of files) this.#open.delete(entry)
    return fresh.length
  }
}
