// What the tests of keyed reads share.
import assert from 'node:assert/strict'
import { type Site, collect } from './site.ts'

export const byId = (rows) => rows.toSorted((left, right) => left.id - right.id)

/** The rows that are left after a changelog, by id and without their kinds. */
export function fold(changes) {
  const rows = new Map()
  for (const { _row_kind: kind, ...row } of changes) {
    assert.match(kind, /^(\+I|-U|\+U|-D)$/)
    if (kind.startsWith('-')) rows.delete(row.id)
    else rows.set(row.id, row)
  }
  return byId([...rows.values()])
}

/** Reads to the end in pages of `limit` rows. `between` runs after each. */
export async function inPages(site: Site, name: string, options, limit: number, between = async () => {}) {
  const rows = []
  for (let { cursor } = options; ; await between()) {
    const read = site.client.rows(name, { ...options, cursor, limit })
    const page = await collect(read)
    rows.push(...page)
    cursor = read.cursor
    if (page.length < limit) return { rows, cursor }
  }
}
