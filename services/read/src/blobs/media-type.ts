import { filetypemime } from 'magic-bytes.js'

export const SNIFFED_BYTES = 128

/** Kinds that a browser shows or plays but never runs, with a file extension for each. SVG and PDF are not among them. */
const INERT = new Map([
  ['image/png', 'png'],
  ['image/jpeg', 'jpg'],
  ['image/gif', 'gif'],
  ['image/webp', 'webp'],
  ['image/avif', 'avif'],
  ['video/mp4', 'mp4'],
  ['video/webm', 'webm'],
  ['video/quicktime', 'mov'],
  ['audio/mpeg', 'mp3'],
  ['audio/ogg', 'ogg'],
  ['audio/x-wav', 'wav'],
  ['audio/flac', 'flac']
])

/** Undefined for all but images, audio and video. */
export function mediaTypeOf(head: Uint8Array): { type: string; extension: string } | undefined {
  // The first bytes of WebM do not say whether it has pictures, and a video player plays both.
  const found = filetypemime(head.subarray(0, SNIFFED_BYTES)).map((type) => type.replace('audio/webm', 'video/webm'))
  for (const [type, extension] of INERT) if (found.includes(type)) return { type, extension }
  return undefined
}
