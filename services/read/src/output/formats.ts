// The three wire formats. Each chunk is whole lines, messages or events.
import { type Field, arrowSchema, formatType, makeBatch, makeColumn, parseType } from '@inlet/paimon'
import { type Data, Utf8 } from 'apache-arrow'
import { ReadError } from '../errors.ts'
import { CURSOR_COLUMN, type ReadEvent } from '../read-events.ts'
import { columnOf } from '../shared/batches.ts'
import { PieceWriter } from './arrow-pieces.ts'
import { type JsonStyle, objectPrinter } from './json-values.ts'

const TEXT_CHUNK_LENGTH = 128 * 1024
const ARROW_CONTINUES = [0xff, 0xff, 0xff, 0xff]
const ARROW_END = Uint8Array.of(...ARROW_CONTINUES, 0, 0, 0, 0)
const CURSOR_FIELD: Field = { id: -1, name: CURSOR_COLUMN, type: parseType('STRING') }

/** A list is written as one: nothing may come between its pieces. */
export type Chunk = string | Uint8Array | Uint8Array[]
type Rows = Extract<ReadEvent, { kind: 'rows' }>

export interface Encoder {
  /** `cursor` is that before the first row. */
  begin(cursor: string | undefined): Iterable<Chunk>
  encode(event: ReadEvent): Iterable<Chunk>
  /** Says that the stream is alive, and nothing else. */
  heartbeat?(): Chunk
  /** Ends a stream that has begun, so that no parser takes it for complete. `problem` is one line of JSON. */
  fail(problem: string): Chunk
}

export type EncoderOptions = JsonStyle & { cursors?: boolean }

export function ndjsonEncoder(fields: readonly Field[], options: EncoderOptions): Encoder {
  return {
    begin: () => [],
    *encode(event) {
      if (event.kind === 'columns') fields = event.fields
      if (event.kind !== 'rows') return
      for (const { rows, cursor } of textChunks(fields, event, options)) {
        const cursorAt = (row: number) => JSON.stringify(row === rows.length - 1 ? (cursor() ?? null) : null)
        const withCursor = (text: string, row: number) => `${text.slice(0, -1)},"${CURSOR_COLUMN}":${cursorAt(row)}}`
        yield `${(options.cursors ? rows.map(withCursor) : rows).join('\n')}\n`
      }
    },
    // Not JSON, so that it cannot pass for a row.
    fail: (problem) => `error: ${problem}`
  }
}

export function eventStreamEncoder(fields: readonly Field[], options: EncoderOptions): Encoder {
  const message = (name: string, data: string, id?: string) =>
    `event: ${name}\n${id === undefined ? '' : `id: ${id}\n`}data: ${data}\n\n`
  return {
    // With no data this is no event, but it gives a browser a place to come back to.
    begin: (cursor) => (cursor === undefined ? [] : [`id: ${cursor}\n\n`]),
    *encode(event) {
      if (event.kind === 'end') yield message('end', '{}', event.cursor)
      else if (event.kind === 'columns') fields = event.fields
      else if (event.kind === 'watermark')
        yield message(
          'watermark',
          `{"snapshot":${event.snapshot},"watermark":${event.watermark ?? null}}`,
          event.cursor
        )
      else
        for (const { rows, cursor } of textChunks(fields, event, options))
          yield message('rows', `[${rows.join(',')}]`, cursor())
    },
    heartbeat: () => ':\n\n',
    fail: (problem) => message('error', problem)
  }
}

export function arrowEncoder(fields: readonly Field[], { cursors }: EncoderOptions): Encoder {
  const schema = arrowSchema(cursors ? [...fields, CURSOR_FIELD] : fields)
  const writer = new PieceWriter().reset(undefined, schema)
  const header = writer.take()
  return {
    begin: () => [header],
    *encode(event) {
      if (event.kind === 'end') yield ARROW_END
      if (event.kind === 'columns') assertStillHeld(fields, event.fields)
      if (event.kind !== 'rows') return
      const { numRows } = event.batch
      const columns = fields.map(({ name }) => columnOf(event.batch, name))
      if (cursors) columns.push(cursorColumn(numRows, event.cursorAfter(numRows)))
      writer.write(makeBatch(schema, columns, numRows))
      yield writer.take()
    },
    // Arrow's readers take the end of their input for the end of the stream, but not inside a message.
    fail(problem) {
      const text = Buffer.from(`\nerror: ${problem}\n`)
      const promised = Buffer.alloc(4)
      promised.writeInt32LE((text.length + 64) & ~7)
      return Buffer.concat([Uint8Array.from(ARROW_CONTINUES), promised, text])
    }
  }
}

/** An Arrow stream has one schema. It can do without a new column, but not go on with one that has changed. */
function assertStillHeld(fields: readonly Field[], now: readonly Field[]): void {
  const textOf = ({ name, type }: Field) => `${name} ${formatType(type)}`
  const lost = fields.find((field) => !now.some((other) => textOf(other) === textOf(field)))
  if (!lost) return
  const advice = 'An Arrow stream has one schema, so read on from the last cursor'
  throw new ReadError('SCHEMA_CHANGED', `the table no longer has the column ${textOf(lost)}. ${advice}`)
}

function* textChunks(fields: readonly Field[], event: Rows, style: JsonStyle) {
  const { numRows, data } = event.batch
  const print = objectPrinter(fields, data.children, style)
  for (let row = 0; row < numRows;) {
    const rows: string[] = []
    for (let length = 0; row < numRows && length < TEXT_CHUNK_LENGTH; length += rows[rows.length - 1].length)
      rows.push(print(row++))
    const count = row
    yield { rows, cursor: () => event.cursorAfter(count) }
  }
}

function cursorColumn(length: number, cursor: string | undefined): Data {
  const data = Buffer.from(cursor ?? '')
  const valueOffsets = new Int32Array(length + 1)
  const nullBitmap = new Uint8Array((length + 7) >> 3)
  valueOffsets[length] = data.length
  if (cursor !== undefined) nullBitmap[(length - 1) >> 3] = 1 << ((length - 1) & 7)
  const nullCount = cursor === undefined ? length : length - 1
  return makeColumn(new Utf8(), { length, nullCount, nullBitmap, valueOffsets, data })
}
