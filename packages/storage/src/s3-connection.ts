import { S3Client } from '@aws-sdk/client-s3'
import pLimit from 'p-limit'
import { retrying } from './retry.ts'
import type { S3Options } from './s3-options.ts'
import { StorageError, type StorageErrorCode } from './store.ts'

/** Below the SDK's 50 sockets, since its connection timeout also counts the wait for a free one. */
const mostRequests = 32
const passingStatuses = [408, 409, 429]
const passingCodes = ['RequestTimeout', 'IncompleteBody', 'BadDigest', 'XAmzContentSHA256Mismatch', 'NoSuchUpload']

interface SdkError extends Error {
  code?: string
  $metadata?: { httpStatusCode?: number; clockSkewCorrected?: boolean }
}

export const statusOf = (error: unknown) => (error as SdkError).$metadata?.httpStatusCode
export const isNamed = (error: unknown, name: string) => error instanceof Error && error.name === name

/** An S3 client whose calls are bounded, timed and retried, and fail with a `StorageError`. */
export class S3Connection {
  readonly #client: S3Client
  readonly #limit = pLimit(mostRequests)
  readonly #secrets: string[]
  #isClosed = false

  constructor({ endpoint, region, credentials, pathStyle, idleTimeoutMs = 30_000 }: S3Options) {
    if (endpoint !== undefined && !(/^https?:\/\//i.test(endpoint) && URL.canParse(endpoint))) {
      throw new StorageError('REFUSED', 'The S3 endpoint must be a URL that starts with http:// or https://')
    }
    this.#secrets = [credentials?.secretAccessKey, credentials?.sessionToken].flatMap((secret) => secret || [])
    // The SDK's version is pinned, so its notice about later versions needing Node 22 is only noise.
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true'
    this.#client = new S3Client({
      endpoint,
      region: region ?? (endpoint === undefined ? undefined : process.env.AWS_REGION || 'us-east-1'),
      // A copy, because the SDK marks the object that it is given.
      credentials: credentials && { ...credentials },
      forcePathStyle: pathStyle ?? endpoint !== undefined,
      // Many stores mishandle the newer checksums. Every body is a buffer, whose SHA-256 is in the signature.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      expectContinueHeader: false,
      // The SDK retries neither a 409 nor a body that breaks off, so all retrying is done here.
      maxAttempts: 1,
      requestHandler: { connectionTimeout: Math.min(idleTimeoutMs, 10_000), socketTimeout: idleTimeoutMs }
    })
  }

  /** `attempt` may run several times, and must read any response body before it resolves. */
  call<T>(action: string, attempt: (client: S3Client) => Promise<T>): Promise<T> {
    return this.#call(action, attempt, (error) => !this.#isClosed && kindOf(error as SdkError) === 'UNAVAILABLE')
  }

  /** For a caller that does its own retrying. */
  callOnce<T>(action: string, attempt: (client: S3Client) => Promise<T>): Promise<T> {
    return this.#call(action, attempt, () => false)
  }

  async #call<T>(
    action: string,
    attempt: (client: S3Client) => Promise<T>,
    isPassing: (error: unknown) => boolean
  ): Promise<T> {
    const attemptIfOpen = () => {
      if (this.#isClosed) throw new StorageError('UNAVAILABLE', `Cannot ${action}: the store is closed`)
      return attempt(this.#client)
    }
    try {
      return await retrying(() => this.#limit(attemptIfOpen), isPassing)
    } catch (error) {
      if (error instanceof StorageError) throw error
      // No cause is kept: the SDK's error can hold the signed request, session token included.
      throw new StorageError(kindOf(error as SdkError), `Cannot ${action}: ${this.#describe(error as SdkError)}`)
    }
  }

  close(): void {
    this.#isClosed = true
    this.#client.destroy()
  }

  #describe(error: SdkError): string {
    const status = statusOf(error)
    const message = this.#secrets.reduce((text, secret) => text.replaceAll(secret, '***'), error.message)
    return status === undefined ? message || (error.code ?? error.name) : `${status} ${error.name}: ${message}`
  }
}

function kindOf(error: SdkError): StorageErrorCode {
  if (error instanceof StorageError) return error.code
  if (error.name === 'KeyTooLongError') return 'BAD_PATH'
  if (passingCodes.includes(error.name) || error.$metadata?.clockSkewCorrected) return 'UNAVAILABLE'
  const status = statusOf(error)
  if (status === undefined) {
    const isMisconfigured =
      error.name === 'CredentialsProviderError' ||
      /^Region (is missing|not accepted)/.test(error.message) ||
      /CERT|UNABLE_TO_VERIFY/.test(error.code ?? '')
    return isMisconfigured ? 'REFUSED' : 'UNAVAILABLE'
  }
  // A failure with a status of 2xx is a reply that broke off.
  const isPassing = status < 300 || (status >= 500 && status !== 501) || passingStatuses.includes(status)
  return isPassing ? 'UNAVAILABLE' : 'REFUSED'
}
