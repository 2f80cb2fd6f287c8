// Streams row groups into the files of one level, so that a file's size does not count against memory.
import type { Table } from '../../catalog/table.ts'
import type { KeyedGroup } from '../../keyed/encode-run.ts'
import { keyedEntry } from '../../keyed/keyed-file.ts'
import { keyedFileFields } from '../../keyed/layout.ts'
import type { ManifestEntry } from '../../manifest/records.ts'
import { footerStats } from '../../parquet/footer-stats.ts'
import { FILE, MAGIC, decodeFooter, encodeFooter } from '../../parquet/footer.ts'
import { GroupLayout } from '../../parquet/join.ts'
import { dataFilePath } from '../../write/data-file.ts'

/**
 * The files go into the bucket of `input`. Each ends with the group that takes it to `target-file-size`.
 * `begun` is given each path before it is written.
 */
export async function writeRun(
  table: Table,
  input: ManifestEntry,
  level: number,
  groups: AsyncGenerator<KeyedGroup, void>,
  begun: string[]
): Promise<ManifestEntry[]> {
  const entries: ManifestEntry[] = []
  const pull = async () => (await groups.next()).value ?? undefined

  async function* fileFrom(first: KeyedGroup, name: string): AsyncGenerator<Uint8Array> {
    const layout = new GroupLayout()
    const summaries: Omit<KeyedGroup, 'bytes'>[] = []
    yield MAGIC
    for (let group: KeyedGroup | undefined = first; group;) {
      const { bytes, ...summary } = group
      summaries.push(summary)
      yield* layout.addFile(bytes)
      group = layout.size < table.writeOptions.targetFileBytes ? await pull() : undefined
    }

    const footer = layout.footerLike(decodeFooter(first.bytes))
    const end = encodeFooter(footer)
    const stats = footerStats(footer, keyedFileFields(table.schema))
    const measures = { name, size: layout.size + end.length, rowCount: footer.number(FILE.rowCount), stats }
    const { file } = keyedEntry(table, input, measures, summaries)
    entries.push({ ...input, file: { ...file, level, source: 'compact' } })
    yield end
  }

  try {
    for (let first = await pull(); first; first = await pull()) {
      const name = `data-${table.runtime.uuid()}-0.parquet`
      const path = dataFilePath(table, input, name)
      begun.push(path)
      await table.store.write(path, fileFrom(first, name))
    }
  } finally {
    await groups.return()
  }
  return entries
}
