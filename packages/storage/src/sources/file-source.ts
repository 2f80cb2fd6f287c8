import { constants } from 'node:fs'
import fs, { type FileHandle } from 'node:fs/promises'
import { hasCode, isMissing } from '../local-errors.ts'
import { type Place, holds, notAllowed, parsePlace, percentDecoded, showUri } from './place.ts'
import { type Download, type OpenRange, SourceError } from './source.ts'

const CHUNK_BYTES = 1 << 20

type FilePlace = Extract<Place, { kind: 'file' }>

/** A `file:` URI is taken literally, as Paimon writes it. If no file has that name, it is percent-decoded. */
export async function openFile(place: FilePlace, range: OpenRange, allowed: readonly Place[]): Promise<Download> {
  try {
    return await openLiteral(place, range, allowed)
  } catch (error) {
    const decoded = percentDecoded(place.uri)
    const mayBeEncoded = decoded !== place.uri && !place.uri.startsWith('/')
    if (!mayBeEncoded || (error as SourceError).code === 'UNAVAILABLE') throw error
    return openLiteral(parsePlace(decoded) as FilePlace, range, allowed)
  }
}

async function openLiteral(place: FilePlace, range: OpenRange, allowed: readonly Place[]): Promise<Download> {
  const roots = allowed.filter((root) => root.kind === 'file')
  const realRoots = await Promise.all(
    roots.map(({ path }) => fs.realpath(path).then(parsePlace, () => parsePlace(path)))
  )
  // Before the path is touched, so that the answer does not tell which files exist elsewhere.
  if (![...roots, ...realRoots].some((root) => holds(root, place))) throw notAllowed(place.uri)
  const assertInside = (real: string) => {
    if (!realRoots.some((root) => holds(root, parsePlace(real)))) throw notAllowed(place.uri, 'leads by a link')
  }

  let handle: FileHandle | undefined
  try {
    const real = await fs.realpath(place.path)
    assertInside(real)
    // Without O_NONBLOCK, opening a named pipe would wait for good.
    const opened = (handle = await fs.open(real, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK))
    // A folder on the way may have been swapped for a link since. Linux can say what was really opened.
    assertInside(await fs.readlink(`/proc/self/fd/${opened.fd}`).catch(() => real))
    const stats = await opened.stat()
    if (!stats.isFile()) throw new SourceError('MISSING', `${showUri(place.uri)} is not a regular file`)

    async function* body(): AsyncGenerator<Uint8Array> {
      const end = Math.min(stats.size, range.offset + (range.length ?? Infinity))
      for (let at = range.offset; at < end;) {
        const chunk = Buffer.allocUnsafeSlow(Math.min(CHUNK_BYTES, end - at))
        const { bytesRead } = await opened.read(chunk, 0, chunk.length, at)
        if (bytesRead === 0) throw new Error('it was cut short while it was read')
        at += bytesRead
        yield chunk.subarray(0, bytesRead)
      }
      // A file that grows keeps the bytes of a given range, but not its end.
      const now = await opened.stat()
      const isAppended = now.size > stats.size && range.length !== undefined
      if (now.mtimeMs !== stats.mtimeMs && !isAppended) throw new Error('it changed while it was read')
    }
    return { uri: place.uri, size: stats.size, body: body(), close: () => void opened.close().catch(() => {}) }
  } catch (error) {
    await handle?.close()
    if (isMissing(error) || hasCode(error, 'ENAMETOOLONG', 'ELOOP', 'ENXIO')) {
      throw new SourceError('MISSING', `${showUri(place.uri)} does not exist`)
    }
    if (hasCode(error, 'EACCES', 'EPERM')) {
      throw new SourceError('REFUSED', `${showUri(place.uri)} may not be read by this user`)
    }
    throw error
  }
}
