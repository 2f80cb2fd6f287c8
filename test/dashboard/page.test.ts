import assert from 'node:assert/strict'
import { after, before, describe, it } from 'node:test'
import type { Browser, Page } from 'playwright-core'
import { Project } from '../support/project.ts'
import { until } from '../support/until.ts'
import { launchChromium, needsChromium, openPage } from './browser.ts'
import { MARKUP, TOKENS, order, stageScene } from './scene.ts'

describe('the dashboard in Chromium', needsChromium(), () => {
  let project: Project, browser: Browser, page: Page
  let scene: Awaited<ReturnType<typeof stageScene>>, seen: Awaited<ReturnType<typeof openPage>>
  before(async () => {
    project = new Project()
    browser = await launchChromium()
    scene = await stageScene(project, browser)
    seen = await openPage(browser, scene.url)
    page = seen.page
  })
  after(() => Promise.all([browser?.close(), project.remove()]))

  const texts = (selector: string) => page.locator(selector).allTextContents()
  const shown = (selector: string, hasText?: string) => page.locator(selector, { hasText }).first().waitFor()
  async function signIn(token: string) {
    await page.getByLabel('Token').fill(token)
    await page.keyboard.press('Enter')
  }
  async function open(name: string) {
    await page.goto(`${scene.url}/#/tables/${name}`)
    await shown('h1', name)
  }

  it('asks for a token, and shows only the tables that it is granted', async () => {
    await signIn('wrong')
    await shown('[role=alert]', 'does not know that token')
    await signIn(TOKENS.orders)
    await shown('h1', 'The table is fresh')
    assert.deepEqual(await texts('main a'), ['shop.orders'])
    await open('shop.orders')
    await shown('#bad-records', 'not granted shop.orders_errors')
    await page.goto(`${scene.url}/#/tables/bank.payments`)
    await shown('main', 'not granted bank.payments')

    await page.getByRole('button', { name: 'Sign out' }).click()
    await page.goto(`${scene.url}/#/`)
    await signIn(TOKENS.all)
  })

  it('puts trouble first, with its cause and the command that mends it', async () => {
    await shown('h1', '2 tables need attention')
    await shown('.headline', '3 fresh · 1 paused · 1 bad record set aside')
    assert.deepEqual((await texts('.tables a')).slice(0, 2).sort(), ['bank.damaged', 'bank.payments'])
    const payments = page.locator('tbody', { hasText: 'bank.payments' })
    assert.equal(await payments.locator('.badge').textContent(), 'Stopped')
    assert.ok((await payments.locator('.cause p').textContent())!.includes(MARKUP.bad))
    const command = (await payments.locator('code').textContent())!
    assert.equal(command, 'inlet reset bank.payments --to 0:2')
    await page.context().grantPermissions(['clipboard-read', 'clipboard-write'])
    await payments.getByRole('button').click()
    await until('it is copied', async () => (await page.evaluate(() => navigator.clipboard.readText())) === command)

    await page.getByRole('link', { name: 'shop.orders' }).focus()
    await project.ok(...command.split(' ').slice(1), '--yes')
    await shown('h1', '1 table needs attention')
    assert.equal(await page.locator(':focus').textContent(), 'shop.orders', 'the focus follows a row that moves')
  })

  it('opens a table by keyboard, and shows its history, buckets, schema and files', async () => {
    await page.getByRole('link', { name: 'shop.orders' }).press('Enter')
    await shown('#snapshots tbody tr')
    await shown('#files', '2 data files')
    assert.deepEqual(await texts('#snapshots td:last-child'), ['0:3 1:3', '0:3 1:2'])
    assert.deepEqual(await texts('#buckets tbody :is(th:not(:has(.tag)), .tag)'), ['0', 'holds the watermark'])
    assert.equal(await page.getByRole('img', { name: /^(Throughput|Watermark lag at commit) over/ }).count(), 2)
    assert.deepEqual((await texts('#schema [aria-label=Columns] tbody th')).slice(0, 3), ['id', 'at', MARKUP.column])
  })

  it('keeps markup in values, reasons and column names as text', async () => {
    await Promise.all([shown('#tail tbody tr'), shown('#bad-records tbody tr')])
    assert.ok((await texts('#tail td')).includes(MARKUP.value))
    assert.ok((await texts('#tail th')).includes(MARKUP.column))
    assert.ok((await texts('#bad-records td.prose'))[0].includes(MARKUP.bad))
    assert.ok((await texts('#bad-records td')).includes(JSON.stringify({ id: MARKUP.bad })))
    assert.equal(await page.locator('main :is(img, script, b, i)').count(), 0)
    assert.equal(await page.evaluate(() => 'ran' in window), false)
  })

  it('shows a row before it is tiered', async () => {
    project.writeLines('north.jsonl', [order(51, 'just in')], 'a')
    await shown('#tail tbody tr:first-child', 'just in')
    assert.equal(await page.locator('#tail tbody tr').count(), 6)
  })

  it('fits a phone, and follows the colour scheme', async () => {
    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor)
    const light = await background()
    await page.emulateMedia({ colorScheme: 'dark' })
    assert.notEqual(await background(), light)
    await page.setViewportSize({ width: 360, height: 740 })
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360)
    await page.getByRole('link', { name: 'Inlet: all tables' }).click()
    await shown('.tables')
    assert.ok(await page.locator('.tables').evaluate((list) => list.getBoundingClientRect().right <= 360))
    await page.setViewportSize({ width: 1280, height: 1400 })
  })

  it('shows the changes of a keyed table with their kinds', async () => {
    await open('shop.customers')
    await shown('#tail tbody tr')
    assert.deepEqual(await texts('#tail td:first-child'), ['-D delete', '+U update', '-U before', '+I insert'])
    await shown('#bad-records', 'No record has been set aside')
  })

  it('loads thumbnails, plays audio and video, and only links to an SVG', async () => {
    await open('shop.media')
    const image = page.locator('#tail img')
    await image.scrollIntoViewIfNeeded()
    await until('the image loads', () => image.evaluate((element: HTMLImageElement) => element.naturalWidth === 64))
    for (const kind of ['audio', 'video']) {
      const player = page.locator(`#tail ${kind}`)
      await player.evaluate((element: HTMLMediaElement) => element.play())
      await until(`the ${kind} plays`, () => player.evaluate((element: HTMLMediaElement) => element.currentTime > 0))
    }
    assert.equal(await page.locator('#tail video').evaluate((element: HTMLVideoElement) => element.videoWidth), 64)
    const link = await page.getByRole('link', { name: /^file, / }).getAttribute('href')
    assert.equal((await fetch(`${scene.url}/${link}`)).headers.get('content-disposition'), 'attachment')
    await shown('#files', '1 blob file')
  })

  it('says when it is disconnected, keeps what it had, and comes back', async () => {
    await page.context().setOffline(true)
    await shown('#banner', 'Disconnected')
    assert.equal(await page.locator('#tail tbody tr').count(), 4)
    await page.context().setOffline(false)
    await page.locator('#banner:empty').waitFor({ state: 'attached' })
  })

  it('has asked only its own server, kept to its policy, and put no token anywhere', async () => {
    assert.deepEqual(seen.faults, [])
    assert.deepEqual(
      seen.requests.filter((url) => !url.startsWith(scene.url) && !url.startsWith('data:')),
      []
    )
    const stored = await page.evaluate(() => JSON.stringify([localStorage, sessionStorage, document.cookie]))
    assert.doesNotMatch([stored, page.url(), scene.server.stderr, ...seen.requests].join(), /token-for/)
    await assert.rejects(
      page.evaluate(() => (document.body.innerHTML = '<b>')),
      /TrustedHTML/
    )
  })
})
