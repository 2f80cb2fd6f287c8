// Multipart uploads that a crash left open. They are billed, and no listing of objects shows them.
import { AbortMultipartUploadCommand, ListMultipartUploadsCommand, ListPartsCommand } from '@aws-sdk/client-s3'
import { type S3Connection, isNamed } from './s3-connection.ts'
import type { S3Object } from './s3-upload.ts'
import type { Upload } from './store.ts'

/** Each `path` is a whole key. */
export async function listUploads(s3: S3Connection, Bucket: string, Prefix: string): Promise<Upload[]> {
  const action = `list the uploads under s3://${Bucket}/${Prefix}`
  const uploads: Upload[] = []
  let after: { KeyMarker?: string; UploadIdMarker?: string } = {}
  for (;;) {
    const command = new ListMultipartUploadsCommand({ Bucket, Prefix, EncodingType: 'url', ...after })
    const page = await s3.call(action, (client) => client.send(command))
    for (const { Key, UploadId: id, Initiated } of page.Uploads ?? []) {
      const path = decodeKey(page, Key)
      if (id === undefined || !path.startsWith(Prefix)) continue
      const lastPartAt = await lastPartTime(s3, action, { Bucket, Key: path }, id)
      if (lastPartAt !== undefined)
        uploads.push({ path, id, modifiedAt: Math.max(Initiated?.getTime() ?? Infinity, lastPartAt) })
    }
    if (!page.IsTruncated || !page.NextKeyMarker) return uploads
    after = { KeyMarker: decodeKey(page, page.NextKeyMarker), UploadIdMarker: page.NextUploadIdMarker }
  }
}

export async function abortUpload(s3: S3Connection, object: S3Object, UploadId: string): Promise<void> {
  const command = new AbortMultipartUploadCommand({ ...object, UploadId })
  await s3.call(`abort an upload of s3://${object.Bucket}/${object.Key}`, (client) => unlessEnded(client.send(command)))
}

export function decodeKey(page: { EncodingType?: string }, key = ''): string {
  return page.EncodingType === 'url' ? decodeURIComponent(key.replaceAll('+', ' ')) : key
}

/** 0 for an upload without parts, and undefined for one that has ended. */
async function lastPartTime(
  s3: S3Connection,
  action: string,
  object: S3Object,
  UploadId: string
): Promise<number | undefined> {
  let last = 0
  for (let PartNumberMarker: string | undefined; ;) {
    const command = new ListPartsCommand({ ...object, UploadId, PartNumberMarker })
    const page = await s3.call(action, (client) => unlessEnded(client.send(command)))
    if (!page) return undefined
    for (const { LastModified } of page.Parts ?? []) last = Math.max(last, LastModified?.getTime() ?? Infinity)
    if (!page.IsTruncated || !page.NextPartNumberMarker) return last
    PartNumberMarker = page.NextPartNumberMarker
  }
}

async function unlessEnded<T>(reply: Promise<T>): Promise<T | undefined> {
  try {
    return await reply
  } catch (error) {
    if (isNamed(error, 'NoSuchUpload')) return undefined
    throw error
  }
}
