// The entry point of a worker thread.
import { LogError } from '@inlet/log/records'
import { release } from '@inlet/paimon/encode'
import { Piscina } from 'piscina'
import { decode } from './decode-task.ts'
import { encode, sort } from './encode-task.ts'
import type { DecodeResult, DecodeTask, EncodeTask, SortTask } from './tasks.ts'

// V8 throws away all its compiled code for typed arrays when the first buffer is moved, so that is done before there is any.
release(new Uint8Array(1))

/** Errors lose their class and fields between threads, so a log's travels as a value. */
export type DecodeReply = DecodeResult | { logError: Pick<LogError, 'code' | 'message' | 'resumeAt'> }

export async function decodeTask(task: DecodeTask): Promise<unknown> {
  try {
    const result = await decode(task)
    const entries = result.runs.flatMap((run) => run.blobs.map((column) => column.entries))
    const records = result.unfollowed?.records.bytes as Uint8Array<ArrayBuffer> | undefined
    return moving(result, [result.packed, result.packedErrors, result.rest?.bytes, records, ...entries])
  } catch (error) {
    if (!(error instanceof LogError)) throw error
    return { logError: { code: error.code, message: error.message, resumeAt: error.resumeAt } } satisfies DecodeReply
  }
}

export async function encodeTask(task: EncodeTask): Promise<unknown> {
  const group = await encode(task)
  return moving(group, [group.bytes])
}

export async function sortTask(task: SortTask): Promise<unknown> {
  const run = await sort(task)
  const encoded = new Set([...run.data, ...run.superseded, ...run.changelog].map((group) => group.bytes))
  return moving(run, [...encoded])
}

function moving(value: object, views: (Uint8Array<ArrayBuffer> | undefined)[]): unknown {
  const buffers = views.flatMap((view) => (view ? [view.buffer] : []))
  return Piscina.move({ [Piscina.transferableSymbol]: buffers, [Piscina.valueSymbol]: value } as never)
}
