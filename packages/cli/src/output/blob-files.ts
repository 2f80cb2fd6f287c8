import { mkdir, open, readdir, rename, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { type BlobNamer, SNIFFED_BYTES, mediaTypeOf } from '@inlet/read'
import { UsageError } from '../usage-error.ts'

/**
 * Saves each blob as `<row>-<column>.<extension>` and gives its path. The row counts from 0 in this read, and the
 * extension is one of a fixed few, so no value can choose a path. A file gets its name only once it is whole.
 */
export async function saveBlobsTo(directory: string): Promise<BlobNamer> {
  await mkdir(directory, { recursive: true })
  if ((await readdir(directory)).length > 0)
    throw new UsageError(`--blobs-to needs a new or empty directory, and ${directory} has files`)

  const stems = new Map<string, string>()
  const stemOf = (column: string) => {
    const isPlain = /^[a-z_][a-z\d_]{0,63}$/.test(column)
    if (!stems.has(column))
      stems.set(column, isPlain ? column : `${column.replace(/\W/g, '_').slice(0, 64)}-${stems.size}`)
    return stems.get(column)
  }

  return async ({ row, address, bytes }) => {
    const stem = join(directory, `${String(row).padStart(8, '0')}-${stemOf(address.column)}`)
    const partial = `${stem}.partial`
    const file = await open(partial, 'wx')
    let head = Buffer.alloc(0)
    try {
      for await (const chunk of bytes.stream()) {
        if (head.length < SNIFFED_BYTES) head = Buffer.concat([head, chunk.subarray(0, SNIFFED_BYTES)])
        await file.writeFile(chunk)
      }
    } catch (error) {
      await rm(partial)
      throw error
    } finally {
      await file.close()
    }
    const path = `${stem}.${mediaTypeOf(head)?.extension ?? 'bin'}`
    await rename(partial, path)
    return path
  }
}
