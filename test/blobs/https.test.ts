import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:https'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { it } from 'node:test'
import { run } from '../stack/processes.ts'
import { Project } from '../support/project.ts'
import { base64, openTable, payload } from './support.ts'

const skip = spawnSync('openssl', ['version']).status !== 0 && 'openssl is not installed'

it('follows an HTTPS reference only with a trusted certificate, and never on to plain HTTP', { skip }, async (t) => {
  const project = new Project(t)
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(project.directory, name))
  const request =
    'openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=inlet -addext subjectAltName=IP:127.0.0.1'
  await run([...request.split(' '), '-keyout', key, '-out', cert])

  const image = payload(1, 100_000)
  const requests: string[] = []
  const server = createServer({ key: readFileSync(key), cert: readFileSync(cert) }, ({ url, headers }, response) => {
    requests.push(url!)
    if (url === '/plain') response.writeHead(302, { location: `http://${headers.host}/image` }).end()
    else response.end(image)
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.after(() => server.close().closeAllConnections())
  const origin = `https://127.0.0.1:${(server.address() as AddressInfo).port}`

  const configure = (deadline: string) =>
    project.configure({
      tables: {
        'db.t': {
          source: { files: ['a.jsonl'] },
          columns: { id: 'INT', copy: 'BLOB', link: 'BLOB' },
          blobs: { allow: [origin], deadline },
          options: { 'blob-descriptor-field': 'link' }
        }
      }
    })
  const inlet = (args: string[], authority = '') => project.start(args, { NODE_EXTRA_CA_CERTS: authority }).ended
  const [tier, read] = [
    ['tier', '--until-caught-up'],
    ['read', 'db.t$lake', '--columns', 'id,copy,link']
  ]
  const reference = { uri: `${origin}/image` }

  configure('1s').writeLines('a.jsonl', [{ id: 0, copy: reference }])
  const untrusted = await inlet(tier)
  assert.deepEqual([untrusted.status, requests], [0, []], untrusted.stderr)

  const records = [
    { id: 1, copy: reference, link: reference },
    { id: 2, copy: { uri: `${origin}/plain` } }
  ]
  configure('2min').writeLines('a.jsonl', records, 'a')
  const trusted = await inlet(tier, cert)
  assert.equal(trusted.status, 0, trusted.stderr)
  const errors = await (await openTable(t, project, 'db.t_errors')).rows(['reason'])
  assert.equal(errors.length, 2)
  assert.match(errors[0].reason, /gave up/)
  assert.match(errors[1].reason, /redirects to "http:.*outside the places/)

  const [given, refused] = await Promise.all([inlet(read, cert), inlet(read)])
  assert.deepEqual(JSON.parse(given.stdout), { id: 1, copy: base64(image), link: base64(image) })
  assert.deepEqual([refused.status, refused.stdout], [1, ''])
  assert.match(refused.stderr, /self.signed certificate/)
})
