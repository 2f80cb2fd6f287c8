import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto'
import { ReadError } from '../errors.ts'
import type { BlobAddress } from './find.ts'

export const LINK_LIFE_MS = 15 * 60_000
const CIPHER = 'aes-256-gcm'
const SALT_BYTES = 16
const TAG_BYTES = 16

interface Link {
  table: string
  address: BlobAddress
  expiresAt: number
}

/**
 * Handles that stand for one blob for a while, to whoever holds them. They are sealed, since a descriptor's URI may
 * hold a secret. The key lives only in this process.
 */
export class BlobLinks {
  readonly #secret = randomBytes(32)
  readonly #now: () => number

  constructor(now: () => number) {
    this.#now = now
  }

  seal(table: string, address: BlobAddress): string {
    const link: Link = { table, address, expiresAt: this.#now() + LINK_LIFE_MS }
    const salt = randomBytes(SALT_BYTES)
    const cipher = createCipheriv(CIPHER, ...this.#keyFor(salt))
    const body = Buffer.concat([cipher.update(JSON.stringify(link)), cipher.final()])
    return Buffer.concat([salt, cipher.getAuthTag(), body]).toString('base64url')
  }

  open(handle: string): Link {
    const link = this.#unseal(Buffer.from(handle, 'base64url'))
    if (link && this.#now() <= link.expiresAt) return link
    const fault = link ? 'has expired' : 'was not given by this server since it last started'
    throw new ReadError('INVALID_LINK', `the link ${fault}. Read its row again for a new one`)
  }

  #unseal(bytes: Buffer): Link | undefined {
    try {
      const decipher = createDecipheriv(CIPHER, ...this.#keyFor(bytes.subarray(0, SALT_BYTES)), {
        authTagLength: TAG_BYTES
      })
      decipher.setAuthTag(bytes.subarray(SALT_BYTES, SALT_BYTES + TAG_BYTES))
      const text = Buffer.concat([decipher.update(bytes.subarray(SALT_BYTES + TAG_BYTES)), decipher.final()])
      return JSON.parse(text.toString()) as Link
    } catch {
      return undefined
    }
  }

  /** A key for each link, since one key is good for only so many random nonces. */
  #keyFor(salt: Buffer): [key: Buffer, nonce: Buffer] {
    const material = Buffer.from(hkdfSync('sha256', this.#secret, salt, '', 44))
    return [material.subarray(0, 32), material.subarray(32)]
  }
}
