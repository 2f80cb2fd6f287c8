import {
  type Chunk,
  type Encoder,
  type Read,
  type ReadOptions,
  Reader,
  arrowEncoder,
  asReadError,
  ndjsonEncoder,
  parseReadOptions
} from '@inlet/read'
import { Acknowledger } from '../output/acknowledger.ts'
import { saveBlobsTo } from '../output/blob-files.ts'
import { forReading } from '../output/read-warehouse.ts'
import { tableEncoder } from '../output/text-table.ts'
import { UsageError, parseArgument } from '../usage-error.ts'
import { withWarehouse } from '../warehouse.ts'

export interface ReadFlags {
  follow?: boolean
  columns?: string
  where?: string
  limit?: string
  option?: string[]
  format?: 'ndjson' | 'arrow' | 'table'
  blobsTo?: string
}

export async function readCommand(configFile: string, name: string, flags: ReadFlags): Promise<void> {
  const options = parseArgument(() => parseReadOptions(optionEntries(flags)))
  if (options['blob-links'])
    throw new UsageError('blob-links needs a server. Here, --blobs-to DIR saves blobs as files')
  // A write's own callback reports the error.
  process.stdout.on('error', () => {})

  await withWarehouse(configFile, async (warehouse) => {
    const reader = new Reader(forReading(warehouse))
    try {
      if (options.explain) await write(`${JSON.stringify(await reader.explain(name, options), undefined, 2)}\n`)
      else await printRows(reader, name, options, flags)
    } catch (cause) {
      // The reader has seen enough, as `head` does.
      if ((cause as NodeJS.ErrnoException).code === 'EPIPE') return
      if (cause instanceof UsageError) throw cause
      const error = asReadError(cause)
      throw error.status === 400 ? new UsageError(error.message, { cause }) : error
    } finally {
      await reader.close()
    }
  })
}

function optionEntries({ option = [], follow, columns, where, limit }: ReadFlags): [string, string][] {
  const flags = Object.entries({ follow, columns, where, limit }).filter(([, value]) => value !== undefined)
  const pairs = option.map((pair): [string, string] => {
    const at = pair.indexOf('=')
    if (at < 1) throw new UsageError(`-o takes key=value, not ${JSON.stringify(pair)}`)
    return [pair.slice(0, at), pair.slice(at + 1)]
  })
  return [...flags.map(([key, value]): [string, string] => [key, String(value)]), ...pairs]
}

async function printRows(reader: Reader, name: string, options: ReadOptions, flags: ReadFlags): Promise<void> {
  const format = flags.format ?? (process.stdout.isTTY && !options.cursors ? 'table' : 'ndjson')
  if (format === 'table' && options.cursors) throw new UsageError('cursors=true needs --format ndjson or arrow')
  const control = new AbortController()
  const nameBlob = flags.blobsTo === undefined ? undefined : await saveBlobsTo(flags.blobsTo)
  const read = await reader.read(name, options, { signal: control.signal, nameBlob })
  const encoder = encoderOf(format, read, options)
  const consumerId = options['consumer-id']
  const acknowledger =
    consumerId === undefined
      ? undefined
      : new Acknowledger(
          (cursor) => reader.acknowledge(name.split('$')[0], consumerId, cursor),
          (error) => control.abort(error)
        )

  try {
    for (const chunk of encoder.begin(read.cursor)) await write(chunk)
    for await (const event of read.events) {
      for (const chunk of encoder.encode(event)) await write(chunk)
      acknowledger?.note(event.kind === 'rows' ? event.cursorAfter(event.batch.numRows) : event.cursor)
    }
  } catch (error) {
    const { code, message } = asReadError(error)
    await write(encoder.fail(JSON.stringify({ code, detail: message }))).catch(() => {})
    throw error
  } finally {
    await acknowledger?.finish()
  }
  control.signal.throwIfAborted()
}

function encoderOf(format: NonNullable<ReadFlags['format']>, { fields }: Read, options: ReadOptions): Encoder {
  if (format === 'arrow') return arrowEncoder(fields, options)
  // Standard output holds rows alone. The exit status and standard error tell of a failure.
  if (format === 'ndjson') return { ...ndjsonEncoder(fields, options), fail: () => '' }
  return tableEncoder(fields, { ...options, isPrompt: options.follow === true || options['consumer-id'] !== undefined })
}

async function write(chunk: Chunk): Promise<void> {
  for (const piece of [chunk].flat())
    await new Promise<void>((resolve, reject) =>
      process.stdout.write(piece, (error) => (error ? reject(error) : resolve()))
    )
}
