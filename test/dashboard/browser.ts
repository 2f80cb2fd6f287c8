// Headless Chromium from PATH, which talks to nothing but the test's own server.
import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { type Browser, chromium } from 'playwright-core'

const executablePath = (process.env.PATH ?? '')
  .split(delimiter)
  .flatMap((directory) => ['chromium', 'chromium-browser'].map((name) => join(directory, name)))
  .find(existsSync)

export function needsChromium(): { skip?: string } {
  if (executablePath) return {}
  const reason = 'chromium is not on PATH. On Debian: apt-get install chromium'
  if (process.env.CI === 'true') throw new Error(reason)
  console.error(`\n*** SKIPPING TESTS *** ${reason}\n`)
  return { skip: reason }
}

export function launchChromium(): Promise<Browser> {
  const quiet = ['gpu', 'quic', 'background-networking', 'component-update', 'sync'].map((name) => `--disable-${name}`)
  return chromium.launch({
    executablePath,
    args: [...quiet, '--no-first-run', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1']
  })
}

/** A page, with the addresses that it has asked for, and its script errors and breaches of its policy. */
export async function openPage(browser: Browser, url: string, options = {}) {
  const page = await browser.newPage(options)
  page.setDefaultTimeout(60_000)
  const [requests, faults]: string[][] = [[], []]
  page.on('request', (request) => requests.push(request.url()))
  page.on('pageerror', (error) => faults.push(error.message))
  page.on('console', (message) => /Content.Security.Policy/i.test(message.text()) && faults.push(message.text()))
  await page.goto(url)
  return { page, requests, faults }
}
