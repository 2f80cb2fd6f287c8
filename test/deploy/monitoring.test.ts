// A real Prometheus, on the shipped config and rules, scrapes a worker and a read service.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { after, before, describe, it } from 'node:test'
import { type Server, freePort, run, startServer } from '../stack/processes.ts'
import { needs } from '../stack/toolchain.ts'
import { Project } from '../support/project.ts'
import { until } from '../support/until.ts'
import { deployPath, deployText, deployYaml, statusOf, substitute } from './support.ts'

const tools = await needs('prometheus')
const rules = deployYaml('prometheus/alerts.yaml').groups[0].rules
const dashboard = JSON.parse(deployText('grafana/dashboards/inlet.json'))
const panelQueries: string[] = dashboard.panels
  .flatMap((panel) => panel.targets ?? [])
  .map(({ expr }) => expr.replaceAll('$table', '.*').replace(/\$__(rate_interval|range)/g, '1m'))

/** What is left of a query without its labels, ranges, functions and operators. */
function metricsIn(query: string): string[] {
  const bare = query.replace(/\{.*?\}|\[.*?\]|\b(by|on) \(.*?\)/g, ' ')
  return (bare.match(/\b[a-z_][\w:]*\b(?!\s*\()/gi) ?? []).filter((word) => !['and', 'or', 'unless'].includes(word))
}

describe('the alert rules', tools, () => {
  it('pass their unit tests, in which each both fires and does not', async () => {
    await run(['promtool', 'test', 'rules', deployPath('prometheus/alerts.test.yaml')])
    const cases = deployYaml('prometheus/alerts.test.yaml').tests.flatMap((test) => test.alert_rule_test)
    for (const { alert } of rules) {
      const fired = cases.filter(({ alertname }) => alertname === alert).map((each) => each.exp_alerts.length > 0)
      assert.equal(new Set(fired).size, 2, alert)
    }
  })
})

describe('a system that Prometheus scrapes', tools, () => {
  const project = new Project()
  let prometheus: Server | undefined
  let [worker, read, api] = ['', '', '']

  async function ask(path: string, parameters = {}) {
    const answer = await (await fetch(`http://${api}/api/v1/${path}?${new URLSearchParams(parameters)}`)).json()
    assert.equal(answer.status, 'success', `${JSON.stringify(parameters)}: ${answer.error}`)
    return answer.data
  }
  const seriesOf = async (query: string) => (await ask('query', { query })).result

  before(async () => {
    ;[worker, read, api] = await Promise.all([1, 2, 3].map(async () => `127.0.0.1:${await freePort()}`))
    const table = {
      source: { files: ['events.jsonl'] },
      columns: { id: 'INT' },
      options: { 'table.datalake.freshness': '200ms' }
    }
    project.writeLines('events.jsonl', [{ id: 1 }, { id: 2 }])
    project.configure({
      tiering: { listen: worker },
      server: { listen: read },
      tables: { 'app.lenient': table, 'app.strict': { ...table, 'on-error': 'fail' } }
    })
    const [tiering, serving] = [project.start(['tier']), project.start(['serve'])]

    const configFile = join(project.directory, 'prometheus.yaml')
    const config = substitute(deployText('prometheus/prometheus.yaml'), {
      'scrape_interval: 5s': 'scrape_interval: 500ms',
      'evaluation_interval: 15s': 'evaluation_interval: 500ms',
      'alerts.yaml': deployPath('prometheus/alerts.yaml'),
      "'worker-1:9464', 'worker-2:9464'": `'${worker}'`,
      'read:8080': read
    })
    writeFileSync(configFile, config)
    const flags = [`--config.file=${configFile}`, `--storage.tsdb.path=${join(project.directory, 'tsdb')}`]
    prometheus = await startServer({
      name: 'Prometheus',
      command: ['prometheus', ...flags, `--web.listen-address=${api}`],
      logFile: join(project.directory, 'prometheus.log'),
      ready: /Server is ready to receive web requests/
    })

    await tiering.until(
      'the rows are tiered',
      () => project.rowCount('app.lenient') + project.rowCount('app.strict') === 4
    )
    await serving.until('it is ready', async () => (await statusOf(`http://${read}/readyz`)) === 200)
    for (const filter of ['id>0', 'id>5'])
      assert.equal(await statusOf(`http://${read}/v1/tables/app.lenient$lake/rows?where=${filter}`), 200)
    const served = 'inlet_read_requests_total{route=~".*/rows"}'
    await until('both are scraped', async () => (await seriesOf(`inlet_rows_total and on () ${served}`)).length === 2)
  })

  after(async () => {
    await prometheus?.stop()
    await project.remove()
  })

  it('raises no alert while all is well, and then one for a bad record and one for a stopped table', async () => {
    const alerts = async () =>
      (await ask('alerts')).alerts
        // These wait far longer than a test does, and may be pending after a start.
        .filter(({ labels }) => !['InletWatermarkStuck', 'InletNoWorkers'].includes(labels.alertname))
        .map(({ labels }) => `${labels.alertname} ${labels.table}`)
    assert.deepEqual(await alerts(), [])
    project.writeLines('events.jsonl', [{ id: 'three' }], 'a')
    await until('there are two alerts', async () => (await alerts()).length >= 2)
    assert.deepEqual(new Set(await alerts()), new Set(['InletBadRecords app.lenient', 'InletTableStopped app.strict']))
  })

  it('has metrics that promtool accepts', async () => {
    for (const address of [worker, read]) {
      const input = await (await fetch(`http://${address}/metrics`)).text()
      assert.match(input, /^inlet_/m)
      const { status, stdout, stderr } = spawnSync('promtool', ['check', 'metrics'], { input, encoding: 'utf8' })
      assert.equal(status, 0, stdout + stderr)
    }
  })

  it('has every metric that a panel or an alert names', async () => {
    // Metadata also lists the metrics that have had nothing to count yet.
    const known = new Set([...(await ask('label/__name__/values')), ...Object.keys(await ask('metadata'))])
    const [, ofVariable] = /^label_values\((\w+), table\)$/.exec(dashboard.templating.list[1].query)!
    for (const query of [...panelQueries, ...rules.map(({ expr }) => expr), ofVariable]) {
      assert.notDeepEqual(metricsIn(query), [], query)
      for (const name of metricsIn(query)) assert.ok(known.has(name), `${name} does not exist, in ${query}`)
    }
  })

  it("answers every panel's query, with data unless it counts failures", async () => {
    for (const query of panelQueries) {
      if (/_(errors|failures)_total/.test(query)) await seriesOf(query)
      else await until(`there is data for ${query}`, async () => (await seriesOf(query)).length > 0)
    }
  })
})
