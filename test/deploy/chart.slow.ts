import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { describe, it } from 'node:test'
import { pathToFileURL } from 'node:url'
import { parseConfig } from '@inlet/config'
import { parse } from 'yaml'
import { codeBlocks } from '../package/pages.ts'
import { needs, operatorDirectory, schemasPythonPath } from '../stack/toolchain.ts'
import { chart, fullValues, helm, render } from './chart.ts'

const validation = `
import json, sys, kubernetes_validate
for each in json.load(sys.stdin):
    for version in ('1.27', '1.37'):
        kubernetes_validate.validate(each, version, strict=True)
`
const validate = (objects: unknown[]) =>
  spawnSync(schemasPythonPath(), ['-c', validation], { input: JSON.stringify(objects), encoding: 'utf8' })

const variables = { WAREHOUSE: 's3://lake', KAFKA_BROKERS: '127.0.0.1:9092', READ_TOKEN: 'secret' }
const load = (values = {}) => parseConfig(Buffer.from(render(values).config()), 'inlet.yaml', variables)
const redis = 'redis://redis:6379'
const onDisk = {
  config: { warehouse: '/data/warehouse', kafka: null },
  tables: 'app.events: { source: { files: [/data/events.jsonl] }, columns: { id: INT } }',
  volumes: [{ name: 'data', persistentVolumeClaim: { claimName: 'data' } }],
  volumeMounts: [{ name: 'data', mountPath: '/data' }],
  envFrom: [],
  read: { enabled: false },
  serviceAccount: { create: false }
}

describe('the Helm chart', await needs('helm', 'schemas'), () => {
  it('passes helm lint', () => {
    for (const flags of [[], fullValues])
      assert.match(helm(['lint', '--strict', chart, ...flags]), /0 chart\(s\) failed/)
  })

  it("renders what Kubernetes's strict schemas accept", () => {
    const objects = [render(), render({}, fullValues), render(onDisk)].flatMap((each) => each.objects)
    const { status, stderr } = validate(objects.filter(({ kind }) => kind !== 'ServiceMonitor'))
    assert.equal(status, 0, stderr)
    const misspelt = objects.find(({ kind }) => kind === 'Deployment')
    misspelt.spec.template.spec.containers[0].livenesProbe = {}
    assert.match(validate([misspelt]).stderr, /livenesProbe/)
  })

  it("renders ServiceMonitors that the operator's schema accepts", async () => {
    const module = 'node_modules/@kubernetes-models/prometheus-operator/monitoring.coreos.com/v1/ServiceMonitor.js'
    const { ServiceMonitor } = await import(pathToFileURL(join(operatorDirectory(), module)).href)
    const { find } = render({}, fullValues)
    for (const name of ['inlet-tiering', 'inlet-read']) new ServiceMonitor(find('ServiceMonitor', name)).validate()
    const monitor = find('ServiceMonitor', 'inlet-read')
    monitor.spec.endpoints[0].interval = 'often'
    assert.throws(() => new ServiceMonitor(monitor).validate(), /interval/)
  })

  it('leaves out what is optional until it is asked for', () => {
    const kinds = (rendered) => new Set(rendered.objects.map(({ kind }) => kind))
    const always = ['ConfigMap', 'Deployment', 'PodDisruptionBudget', 'Service', 'ServiceAccount']
    assert.deepEqual(kinds(render()), new Set(always))
    const full = render({}, fullValues)
    assert.deepEqual(kinds(full), new Set([...always, 'HorizontalPodAutoscaler', 'Ingress', 'ServiceMonitor']))
    assert.equal(full.find('Deployment', 'inlet-read').spec.replicas, undefined)
    assert.equal(render(onDisk).find('Deployment', 'inlet-read'), undefined)
  })

  it('points each selector and reference at what it should', () => {
    const { find, pod, container } = render({}, fullValues)
    const matches = (selector, { labels }) => Object.entries(selector).every(([key, value]) => labels[key] === value)
    const components = ['tiering', 'read']
    for (const component of components) {
      const name = `inlet-${component}`
      const service = find('Service', name)
      const selectors = ['Deployment', 'PodDisruptionBudget'].map((kind) => find(kind, name).spec.selector.matchLabels)
      for (const selector of [...selectors, service.spec.selector]) {
        const selected = components.filter((each) => matches(selector, pod(each).metadata))
        assert.deepEqual(selected, [component])
      }
      assert.equal(service.spec.ports[0].targetPort, container(component).ports[0].name)
      assert.equal(find('HorizontalPodAutoscaler', name).spec.scaleTargetRef.name, name)
      assert.ok(find('ServiceAccount', pod(component).spec.serviceAccountName))
      const { spec } = find('ServiceMonitor', name)
      assert.ok(matches(spec.selector.matchLabels, service.metadata))
      assert.equal(spec.endpoints[0].port, service.spec.ports[0].name)
    }
    assert.ok(find('Service', find('Ingress', 'inlet-read').spec.rules[0].http.paths[0].backend.service.name))
    for (const { metadata } of render({}, [], 'a'.repeat(53)).objects) assert.ok(metadata.name.length <= 63)
  })

  it('locks both pods down', () => {
    const { pod, container } = render()
    for (const component of ['tiering', 'read']) {
      const { securityContext, automountServiceAccountToken } = pod(component).spec
      assert.deepEqual(
        [securityContext.runAsNonRoot, securityContext.seccompProfile.type, automountServiceAccountToken],
        [true, 'RuntimeDefault', false]
      )
      assert.deepEqual(container(component).securityContext, {
        allowPrivilegeEscalation: false,
        readOnlyRootFilesystem: true,
        capabilities: { drop: ['ALL'] }
      })
      const writable = container(component).volumeMounts.filter(({ readOnly }) => !readOnly)
      assert.deepEqual(container(component).env, [{ name: 'TMPDIR', value: writable[0].mountPath }])
    }
  })

  it('restarts pods for a change of config, and not for one of replicas', () => {
    const pods = (values) => ['tiering', 'read'].map(render(values).pod)
    const before = pods({})
    assert.deepEqual(pods({ read: { replicas: 3 } }), before)
    for (const change of [{ config: { redis } }, { tables: 'a.b: { source: { topic: b } }' }])
      pods(change).forEach((pod, index) => assert.notDeepEqual(pod, before[index]))
  })

  it('sizes memory and the grace period by the budget', () => {
    const sizes = (memory: string, resources = {}) => {
      const { pod, container } = render({ config: { tiering: { memory } }, tiering: { resources } })
      const { requests, limits } = container('tiering').resources
      return [requests.memory, limits.memory, pod('tiering').spec.terminationGracePeriodSeconds]
    }
    assert.deepEqual(sizes('256mb'), ['1024Mi', '1024Mi', 92])
    assert.deepEqual(sizes('2 GB'), ['3712Mi', '3712Mi', 316])
    assert.deepEqual(sizes('256mb', { limits: { memory: '1.5Gi' } }), ['1.5Gi', '1.5Gi', 92])
    assert.deepEqual(sizes('256mb', { requests: { memory: '700M' } }), ['700M', '1024Mi', 92])
    assert.deepEqual(sizes('256mb', { requests: { memory: '4Gi' } }), ['4Gi', '4Gi', 92])
  })

  it('renders configs that load, behind a token unless told otherwise', () => {
    assert.deepEqual(load().server.tokens, [{ token: 'secret', tables: ['*'] }])
    assert.deepEqual(load({ config: { server: { auth: 'none' } } }).server.tokens, [])
    const tokens = [{ token: '${READ_TOKEN}', tables: ['shop.*'] }]
    assert.deepEqual(load({ config: { server: { tokens } } }).server.tokens[0].tables, ['shop.*'])
    assert.equal(load(onDisk).warehouse, '/data/warehouse')
  })

  it("renders the manual's example", () => {
    const config = render(parse(codeBlocks('docs/deployment.md', 'yaml')[0])).config()
    const secret = { S3_ACCESS_KEY: 'a', S3_SECRET_KEY: 'b', READ_TOKEN: 'c' }
    assert.equal(parseConfig(Buffer.from(config), 'inlet.yaml', secret).tables.length, 1)
  })

  const withOption = (option: string) => `a.b: { source: { topic: b }, options: { ${option} } }`
  it('takes secrets that are variables', () => {
    const config = { redis: 'rediss://:${REDIS_PASSWORD}@redis:6379', kafka: { ssl: { key: '/etc/tls/key.pem' } } }
    assert.match(render({ config, tables: withOption("fs.oss.accessKeySecret: '${OSS}'") }).config(), /\$\{OSS\}/)
  })

  const refusals: [string, object, RegExp][] = [
    ['an unknown key', { tiering: { replica: 2 } }, /replica/],
    ['tables in config', { config: { tables: {} } }, /tables/],
    ['tables as a mapping', { tables: { 'a.b': {} } }, /tables/],
    ['tables under their own heading', { tables: 'tables:\n  a.b: {}' }, /"tables" is not one/],
    ['tables that are not YAML', { tables: 'a.b: {' }, /not a YAML mapping/],
    ['replicas without Redis', { tiering: { replicas: 2 } }, /needs config.redis/],
    ['autoscaling without Redis', { tiering: { autoscaling: { enabled: true } } }, /needs config.redis/],
    [
      'replicas on files',
      { config: { redis }, tables: onDisk.tables, tiering: { replicas: 2 } },
      /app.events reads files/
    ],
    ['an upside-down range', { read: { autoscaling: { enabled: true, minReplicas: 9 } } }, /above maxReplicas/],
    ['too low a limit', { tiering: { resources: { limits: { memory: '512Mi' } } } }, /at least 640Mi/],
    ['too short a grace period', { tiering: { terminationGracePeriodSeconds: 5 } }, /terminationGracePeriodSeconds/],
    ['a warehouse in the pod', { config: { warehouse: '/tmp/warehouse' } }, /outlives a pod/],
    ['a warehouse on an emptyDir', { ...onDisk, volumes: [{ name: 'data', emptyDir: {} }] }, /outlives a pod/],
    ['a warehouse beside its volume', { ...onDisk, config: { warehouse: 'file:///data2' } }, /outlives a pod/],
    ['an Ingress with no host', { ingress: { enabled: true } }, /needs ingress.host/],
    ['a plain S3 key', { config: { s3: { 'secret-key': 'plain' } } }, /secret-key/],
    ['a plain Kafka password', { config: { kafka: { sasl: { password: 'plain' } } } }, /sasl\/password/],
    ['a plain TLS key', { config: { kafka: { ssl: { key: '-----BEGIN PRIVATE KEY-----' } } } }, /ssl\/key/],
    ['a plain registry password', { config: { 'schema-registry': { password: 'plain' } } }, /password/],
    ['a plain Redis password', { config: { redis: 'redis://:plain@redis' } }, /redis/],
    ['a plain token', { config: { server: { tokens: [{ token: 'plain', tables: ['*'] }] } } }, /token/],
    ["a blob store's plain key", { tables: withOption('blob-descriptor.s3.secret-key: plain') }, /ConfigMap/]
  ]
  for (const [what, values, message] of refusals)
    it(`refuses ${what}`, () => assert.throws(() => render(values), message))
})
