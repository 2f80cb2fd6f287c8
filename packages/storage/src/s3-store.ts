import type { Readable } from 'node:stream'
import {
  DeleteObjectCommand,
  GetObjectCommand,
  type GetObjectCommandOutput,
  ListObjectsV2Command,
  type ListObjectsV2CommandOutput,
  PutObjectCommand
} from '@aws-sdk/client-s3'
import { badPath, checkPath, checkRange, notFound, shortRead } from './checks.ts'
import { isNamed, S3Connection, statusOf } from './s3-connection.ts'
import type { S3Options } from './s3-options.ts'
import { abortUpload, decodeKey, listUploads } from './s3-open-uploads.ts'
import { type S3Object, upload, uploadBufferBytes } from './s3-upload.ts'
import { rangeHeader, rangedAnswer } from './sources/source.ts'
import {
  type ByteRange,
  type Content,
  type FileStat,
  StorageError,
  type Store,
  type StoreEntry,
  type Upload
} from './store.ts'

const longestKey = 1024
const preconditionFailed = 412
const rangeNotSatisfiable = 416

export class S3Store implements Store {
  readonly writeBufferBytes = uploadBufferBytes
  readonly #s3: S3Connection
  readonly #bucket: string
  /** Empty, or ending in a slash. */
  readonly #prefix: string

  constructor(bucket: string, root: string, options: S3Options) {
    if (root !== '') checkPath(root)
    this.#bucket = bucket
    this.#prefix = root === '' ? '' : `${root}/`
    this.#s3 = new S3Connection(options)
  }

  locate(path: string): string {
    return `s3://${this.#bucket}/${path === '' ? this.#prefix.slice(0, -1) : this.#object(path).Key}`
  }

  async read(path: string, range?: ByteRange): Promise<Uint8Array> {
    const object = this.#object(path)
    const location = this.locate(path)
    if (range) checkRange(location, range)
    if (range?.length === 0) {
      // HTTP cannot ask for an empty range.
      const size = await this.size(path)
      if (size === undefined) throw notFound(location)
      checkRange(location, range, size)
      return new Uint8Array()
    }

    const Range = range && `bytes=${range.offset}-${range.offset + range.length - 1}`
    return this.#s3.call(`read ${location}`, async (client) => {
      const reply = await client.send(new GetObjectCommand({ ...object, Range })).catch((error: unknown) => {
        if (isNamed(error, 'NoSuchKey')) throw notFound(location)
        throw range && statusOf(error) === rangeNotSatisfiable ? shortRead(location, range) : error
      })
      const bytes = await bodyOf(reply)
      if (!range) return bytes
      // A server may ignore the range and send the whole object.
      const offset = range.offset - (contentRange(reply)?.start ?? 0)
      if (offset < 0 || offset + range.length > bytes.length) throw shortRead(location, range)
      return bytes.length === range.length ? bytes : bytes.slice(offset, offset + range.length)
    })
  }

  /** One request, and another from the same place whenever a reply breaks off after some progress. */
  async *stream(path: string, range: ByteRange): AsyncGenerator<Uint8Array> {
    const object = this.#object(path)
    const location = this.locate(path)
    checkRange(location, range)
    for (let done = 0; done < range.length;) {
      const rest = { offset: range.offset + done, length: range.length - done }
      const { reply, chunks, first } = await this.#s3.call(`read ${location}`, async (client) => {
        const command = new GetObjectCommand({ ...object, Range: rangeHeader(rest) })
        const answer = await client.send(command).catch((error: unknown) => {
          if (isNamed(error, 'NoSuchKey')) throw notFound(location)
          throw statusOf(error) === rangeNotSatisfiable ? shortRead(location, range) : error
        })
        const body = answer.Body as Readable
        try {
          const { size, body: wanted } = rangedAnswer(rest, {
            contentRange: answer.ContentRange,
            contentLength: answer.ContentLength,
            body
          })
          checkRange(location, range, size)
          const iterator = wanted[Symbol.asyncIterator]()
          const head = await iterator.next()
          if (head.done) throw shortRead(location, range)
          return { reply: body, chunks: iterator, first: head.value }
        } catch (error) {
          body.destroy()
          throw error
        }
      })
      try {
        for (let chunk: Uint8Array | undefined = first; chunk;) {
          done += chunk.length
          yield chunk
          chunk = await chunks.next().then(
            (next) => (next.done ? undefined : next.value),
            () => undefined
          )
        }
      } finally {
        reply.destroy()
      }
    }
  }

  async size(path: string): Promise<number | undefined> {
    const object = this.#object(path)
    return this.#s3.call(`find ${this.locate(path)}`, async (client) => {
      try {
        // Not HEAD, whose 404 has no body to tell a missing key from a missing bucket.
        const reply = await client.send(new GetObjectCommand({ ...object, Range: 'bytes=0-0' }))
        const { length } = await bodyOf(reply)
        return contentRange(reply)?.total ?? length
      } catch (error) {
        if (isNamed(error, 'NoSuchKey')) return undefined
        if (statusOf(error) === rangeNotSatisfiable) return 0
        throw error
      }
    })
  }

  /** By a listing, which tells a missing key from a missing bucket, and on some stores has finer times than a header. */
  async stat(path: string): Promise<FileStat | undefined> {
    const { Bucket, Key } = this.#object(path)
    const command = new ListObjectsV2Command({ Bucket, Prefix: Key, MaxKeys: 1, EncodingType: 'url' })
    const page = await this.#s3.call(`find ${this.locate(path)}`, (client) => client.send(command))
    const file = page.Contents?.find((listed) => decodeKey(page, listed.Key) === Key)
    return file && { size: file.Size ?? 0, modifiedAt: file.LastModified?.getTime() ?? Infinity }
  }

  async list(directory: string): Promise<StoreEntry[]> {
    const entries: StoreEntry[] = []
    for await (const page of this.listPages(directory)) entries.push(...page)
    return entries
  }

  async *listPages(directory: string): AsyncGenerator<StoreEntry[]> {
    const Prefix = this.#below(directory)
    const action = `list ${this.locate(directory)}`
    // Keys are asked for URL-encoded, because XML cannot carry every character that a key can.
    const query = { Bucket: this.#bucket, Prefix, Delimiter: '/', EncodingType: 'url' } as const
    let ContinuationToken: string | undefined
    for (;;) {
      const input = { ...query, ContinuationToken }
      const page = await this.#s3.call(action, (client) => client.send(new ListObjectsV2Command(input)))
      yield entriesOf(page, Prefix)
      if (page.IsTruncated === false) return
      ContinuationToken = page.NextContinuationToken
      if (!ContinuationToken) {
        throw new StorageError('REFUSED', `Cannot ${action}: the server's answer is not a complete S3 listing`)
      }
    }
  }

  async listUploads(directory: string): Promise<Upload[]> {
    const uploads = await listUploads(this.#s3, this.#bucket, this.#below(directory))
    return uploads.map((found) => ({ ...found, path: found.path.slice(this.#prefix.length) }))
  }

  async abortUpload(path: string, id: string): Promise<void> {
    await abortUpload(this.#s3, this.#object(path), id)
  }

  async write(path: string, content: Content): Promise<void> {
    await upload(this.#s3, this.#object(path), content)
  }

  async createIfAbsent(path: string, bytes: Uint8Array): Promise<'created' | 'exists'> {
    const input = { ...this.#object(path), Body: bytes, IfNoneMatch: '*' }
    return this.#s3.call(`create ${this.locate(path)} with If-None-Match`, async (client) => {
      try {
        await client.send(new PutObjectCommand(input))
        return 'created'
      } catch (error) {
        // A 409 only means that another write was under way, and is retried.
        if (statusOf(error) === preconditionFailed) return 'exists'
        throw error
      }
    })
  }

  async delete(path: string): Promise<void> {
    const object = this.#object(path)
    await this.#s3.call(`delete ${this.locate(path)}`, async (client) => {
      try {
        await client.send(new DeleteObjectCommand(object))
      } catch (error) {
        if (!isNamed(error, 'NoSuchKey')) throw error
      }
    })
  }

  close(): void {
    this.#s3.close()
  }

  #below(directory: string): string {
    return directory === '' ? this.#prefix : `${this.#object(directory).Key}/`
  }

  #object(path: string): S3Object {
    checkPath(path)
    const Key = this.#prefix + path
    if (Buffer.byteLength(Key) > longestKey) throw badPath(path, `its S3 key is longer than ${longestKey} bytes`)
    return { Bucket: this.#bucket, Key }
  }
}

/** Rejects when the body breaks off. The bytes own their buffer, so that it can be handed to another thread. */
async function bodyOf(reply: GetObjectCommandOutput): Promise<Uint8Array> {
  const chunks: Buffer[] = []
  for await (const chunk of reply.Body as Readable) chunks.push(chunk as Buffer)
  const bytes = new Uint8Array(chunks.reduce((length, chunk) => length + chunk.length, 0))
  let filled = 0
  for (const chunk of chunks) {
    bytes.set(chunk, filled)
    filled += chunk.length
  }
  return bytes
}

function contentRange({ ContentRange }: GetObjectCommandOutput): { start: number; total: number } | undefined {
  if (ContentRange === undefined) return undefined
  const match = /^bytes (\d+)-\d+\/(\d+)$/.exec(ContentRange)
  if (!match) throw new Error(`the server sent a Content-Range of ${JSON.stringify(ContentRange)}`)
  return { start: Number(match[1]), total: Number(match[2]) }
}

function entriesOf(page: ListObjectsV2CommandOutput, prefix: string): StoreEntry[] {
  const nameOf = (key?: string) => decodeKey(page, key).slice(prefix.length)
  const files = (page.Contents ?? []).map(({ Key }) => ({ name: nameOf(Key), isDirectory: false }))
  const directories = (page.CommonPrefixes ?? []).map(({ Prefix }) => ({
    name: nameOf(Prefix).slice(0, -1),
    isDirectory: true
  }))
  // Hadoop and pyarrow mark a directory with an object named after it.
  return [...files, ...directories].filter(({ name }) => name !== '')
}
