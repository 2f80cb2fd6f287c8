// Small media that a browser can really decode.
import type { Browser } from 'playwright-core'

/** A second of a tone, as 8-bit mono WAV. */
export function tone(): Buffer {
  const rate = 8000
  const header = Buffer.from('RIFF....WAVEfmt \x10\0\0\0\x01\0\x01\0........\x01\0\x08\0data....', 'latin1')
  for (const [at, value] of [
    [4, 36 + rate],
    [24, rate],
    [28, rate],
    [40, rate]
  ])
    header.writeUInt32LE(value, at)
  return Buffer.concat([header, Uint8Array.from({ length: rate }, (_, at) => 128 + 100 * Math.sin(at / 3))])
}

/** A PNG and a WebM of 64 by 48 pixels from the browser's own encoders, in base64. */
export async function drawMedia(browser: Browser): Promise<{ image: string; video: string }> {
  const page = await browser.newPage()
  const drawn = await page.evaluate(async () => {
    const canvas = Object.assign(document.createElement('canvas'), { width: 64, height: 48 })
    const pen = canvas.getContext('2d')!
    const recorder = new MediaRecorder(canvas.captureStream(), { mimeType: 'video/webm;codecs=vp8' })
    const pieces: Blob[] = []
    recorder.addEventListener('dataavailable', ({ data }) => data.size > 0 && pieces.push(data))
    recorder.start(100)
    for (let frame = 0; pieces.length < 5; frame++) {
      pen.fillStyle = `hsl(${20 * frame} 60% 50%)`
      pen.fillRect(0, 0, 64, 48)
      await new Promise((resolve) => setTimeout(resolve, 30))
    }
    await new Promise((resolve) => (recorder.addEventListener('stop', resolve), recorder.stop()))
    const bytes = new Uint8Array(await new Blob(pieces).arrayBuffer())
    return { image: canvas.toDataURL().split(',')[1], video: btoa(String.fromCharCode(...bytes)) }
  })
  await page.close()
  return drawn
}
