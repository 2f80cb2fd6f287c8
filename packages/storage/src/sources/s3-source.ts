import type { Readable } from 'node:stream'
import { GetObjectCommand } from '@aws-sdk/client-s3'
import { S3Connection, isNamed, statusOf } from '../s3-connection.ts'
import type { S3Options } from '../s3-options.ts'
import { StorageError } from '../store.ts'
import { nothing } from './http-source.ts'
import { showUri } from './place.ts'
import { type Download, type OpenRange, SourceError, rangeHeader, rangedAnswer } from './source.ts'

/** The caller times the waits. A socket's own timer would also run while the caller is not reading. */
const SOCKET_TIMEOUT_MS = 3_600_000
const MAX_KEY_BYTES = 1024
const BAD_KEY_ERRORS = ['KeyTooLongError', 'InvalidURI', 'InvalidObjectName', 'XMinioInvalidObjectName']

/** One request reads an object, so that one which is replaced meanwhile is never a mix of two. */
export class S3Source {
  readonly #s3: S3Connection

  constructor(options: S3Options) {
    this.#s3 = new S3Connection({ ...options, idleTimeoutMs: SOCKET_TIMEOUT_MS })
  }

  async open(
    { uri, bucket, key }: { uri: string; bucket: string; key: string },
    range: OpenRange,
    signal: AbortSignal
  ): Promise<Download> {
    const missing = new SourceError('MISSING', `${showUri(uri)} does not exist`)
    if (key === '' || Buffer.byteLength(key) > MAX_KEY_BYTES) throw missing
    const command = new GetObjectCommand({ Bucket: bucket, Key: key, Range: rangeHeader(range) })
    try {
      const download = await this.#s3.callOnce(`read ${showUri(uri)}`, async (client) => {
        try {
          const reply = await client.send(command, { abortSignal: signal })
          const body = reply.Body as Readable
          const answer = { contentRange: reply.ContentRange, contentLength: reply.ContentLength, body }
          return { uri, close: () => void body.destroy(), ...rangedAnswer(range, answer) }
        } catch (error) {
          if (namesNoObject(error)) return undefined
          if (statusOf(error) !== 416) throw error
          return { uri, size: range.offset === 0 ? 0 : undefined, body: nothing(), close() {} }
        }
      })
      if (!download) throw missing
      return download
    } catch (error) {
      if (!(error instanceof StorageError)) throw error
      throw new SourceError(error.code === 'UNAVAILABLE' ? error.code : 'REFUSED', error.message)
    }
  }

  close(): void {
    this.#s3.close()
  }
}

/** A key that cannot exist is the fault of whoever named it. Blamed on a table's own store, it would stall the table. */
function namesNoObject(error: unknown): boolean {
  const status = statusOf(error)
  return status === 404 || status === 414 || BAD_KEY_ERRORS.some((name) => isNamed(error, name))
}
