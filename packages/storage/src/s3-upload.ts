import { randomUUID } from 'node:crypto'
import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  HeadObjectCommand,
  PutObjectCommand,
  UploadPartCommand
} from '@aws-sdk/client-s3'
import { isNamed, type S3Connection } from './s3-connection.ts'
import type { Content } from './store.ts'

const partSize = 8 << 20
const partsInFlight = 3
export const uploadBufferBytes = partsInFlight * partSize
const writeIdKey = 'inlet-write-id'

export interface S3Object {
  Bucket: string
  Key: string
}

/** Sends one PUT, or parts when the content is larger than one. Bodies are buffers, so that each can be sent again. */
export async function upload(s3: S3Connection, object: S3Object, content: Content): Promise<void> {
  const action = `write s3://${object.Bucket}/${object.Key}`
  let multipart: MultipartUpload | undefined
  try {
    for await (const { bytes, isLast } of partsOf(content)) {
      if (isLast && !multipart) {
        await s3.call(action, (client) => client.send(new PutObjectCommand({ ...object, Body: bytes })))
      } else {
        multipart ??= await MultipartUpload.start(s3, object, action)
        await multipart.add(bytes)
      }
    }
    await multipart?.complete()
  } catch (error) {
    await multipart?.abort()
    throw error
  }
}

/**
 * At least one part, and all but the last of exactly `partSize`, which some stores insist on. A part's buffer is
 * filled again `partsInFlight` parts later, by when it has been sent.
 */
async function* partsOf(content: Content): AsyncGenerator<{ bytes: Uint8Array; isLast: boolean }> {
  if (content instanceof Uint8Array && content.length <= partSize) {
    yield { bytes: content, isLast: true }
    return
  }
  const buffers: Uint8Array[] = []
  let part: Uint8Array = new Uint8Array()
  let length = 0
  for await (let chunk of content instanceof Uint8Array ? [content] : content) {
    while (chunk.length > 0) {
      if (length === partSize) {
        yield { bytes: part, isLast: false }
        buffers.push(part)
        part = (buffers.length === partsInFlight && buffers.shift()) || Buffer.allocUnsafeSlow(partSize)
        length = 0
      }
      const taken = chunk.subarray(0, partSize - length)
      if (length + taken.length > part.length) {
        // The first part grows, since most files are small.
        const grown = Buffer.allocUnsafeSlow(Math.min(partSize, 4 * (length + taken.length)))
        grown.set(part.subarray(0, length))
        part = grown
      }
      // A copy, because the producer may refill its buffer.
      part.set(taken, length)
      length += taken.length
      chunk = chunk.subarray(taken.length)
    }
  }
  yield { bytes: part.subarray(0, length), isLast: true }
}

class MultipartUpload {
  readonly #s3: S3Connection
  readonly #upload: S3Object & { UploadId: string | undefined }
  readonly #action: string
  readonly #writeId = randomUUID()
  readonly #parts: Promise<CompletedPart>[] = []

  private constructor(s3: S3Connection, object: S3Object, action: string) {
    this.#s3 = s3
    this.#upload = { ...object, UploadId: undefined }
    this.#action = action
  }

  static async start(s3: S3Connection, object: S3Object, action: string): Promise<MultipartUpload> {
    const started = new MultipartUpload(s3, object, action)
    const input = { ...object, Metadata: { [writeIdKey]: started.#writeId } }
    const { UploadId } = await s3.call(action, (client) => client.send(new CreateMultipartUploadCommand(input)))
    started.#upload.UploadId = UploadId
    return started
  }

  /** Resolves when there is room for another part. */
  async add(bytes: Uint8Array): Promise<void> {
    const PartNumber = this.#parts.length + 1
    const part = this.#s3.call(this.#action, async (client) => {
      const { ETag } = await client.send(new UploadPartCommand({ ...this.#upload, PartNumber, Body: bytes }))
      return { PartNumber, ETag }
    })
    // Its failure is met by a later `add` or by `complete`.
    part.catch(() => {})
    this.#parts.push(part)
    await this.#parts.at(-partsInFlight)
  }

  async complete(): Promise<void> {
    const input = { ...this.#upload, MultipartUpload: { Parts: await Promise.all(this.#parts) } }
    await this.#s3.call(this.#action, async (client) => {
      try {
        await client.send(new CompleteMultipartUploadCommand(input))
      } catch (error) {
        if (!isNamed(error, 'NoSuchUpload')) throw error
        // An earlier attempt, whose reply was lost, may have completed it.
        const head = new HeadObjectCommand({ Bucket: input.Bucket, Key: input.Key })
        const stored = await client.send(head).catch(() => undefined)
        if (stored?.Metadata?.[writeIdKey] !== this.#writeId) throw error
      }
    })
  }

  /** Never rejects: the failure that led here is the one to report. */
  async abort(): Promise<void> {
    // A part that lands after the abort would be stored, and billed, out of sight.
    await Promise.allSettled(this.#parts)
    const input = this.#upload
    await this.#s3.call(this.#action, (client) => client.send(new AbortMultipartUploadCommand(input))).catch(() => {})
  }
}
