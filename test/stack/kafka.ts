import { randomBytes } from 'node:crypto'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { type Security, setUpSecurity } from './kafka-security.ts'
import { freePort, retryingTakenPorts, run, scratchDirectory, type Server, startServer } from './processes.ts'
import { fetchTool, kafkaClassPath, lightJvm } from './toolchain.ts'

export interface KafkaOptions {
  /** How many brokers; node `i` has broker id `i`. Several get a controller apart, so any of them can be stopped. */
  nodes?: number
  /** Broker settings, over the defaults. */
  properties?: Properties
  /** Adds TLS and SASL listeners beside the plain one. */
  secure?: boolean
  /** The JVM's full compiler and a larger heap, for benchmarks. */
  tuned?: boolean
}

export interface Kafka {
  /** The plain listener of each node, as `host:port`. */
  brokers: string[]
  /** Each node's `log.dirs`. */
  dataDirectories: string[]
  /** Present with the `secure` option. */
  secure?: Pick<Security, 'ca' | 'users'> & { ssl: string[]; saslSsl: string[]; saslPlaintext: string[] }
  /** SIGTERM, the default, hands leadership over first. SIGKILL is a crash. */
  stopNode(index: number, signal?: 'SIGTERM' | 'SIGKILL'): Promise<void>
  /** Starts a stopped node again, on its old ports and data. */
  startNode(index: number): Promise<void>
  stop(): Promise<void>
}

type Properties = Record<string, string | number | boolean>

interface KafkaNode {
  id: number
  roles: string
  /** Listener name to `host:port`. */
  addresses: Record<string, string>
  dataDirectory: string
  configFile: string
  server?: Server
}

const secureListeners = ['SSL', 'SASL_SSL', 'SASL_PLAINTEXT']

const defaults: Properties = {
  'controller.listener.names': 'CONTROLLER',
  'inter.broker.listener.name': 'PLAINTEXT',
  'listener.security.protocol.map': ['PLAINTEXT', ...secureListeners]
    .map((name) => `${name}:${name}`)
    .concat('CONTROLLER:PLAINTEXT')
    .join(),
  // On, so that tests can show that reading a topic never creates it.
  'auto.create.topics.enable': true,
  'offsets.topic.num.partitions': 1,
  'transaction.state.log.num.partitions': 1,
  'transaction.state.log.min.isr': 1,
  'group.initial.rebalance.delay.ms': 0,
  'group.min.session.timeout.ms': 1000,
  'broker.heartbeat.interval.ms': 500,
  'broker.session.timeout.ms': 6000,
  // Records may carry any timestamp without retention removing them in the middle of a test.
  'log.retention.ms': -1,
  'log.cleaner.dedupe.buffer.size': 8 << 20,
  'log.index.size.max.bytes': 1 << 20
}

/** Apache Kafka in KRaft mode, on free loopback ports and in a temporary directory. */
export async function startKafka(options: KafkaOptions = {}): Promise<Kafka> {
  await fetchTool('kafka')
  return retryingTakenPorts(() => startCluster(options))
}

async function startCluster(options: KafkaOptions): Promise<Kafka> {
  const scratch = scratchDirectory('kafka')
  const count = options.nodes ?? 1
  const nodes = await planNodes(scratch.path, count, options.secure ? ['PLAINTEXT', ...secureListeners] : ['PLAINTEXT'])
  const brokers = nodes.slice(0, count)
  const controller = nodes[nodes.length - 1]

  async function launch(node: KafkaNode, signal?: AbortSignal): Promise<void> {
    if (node.server) throw new Error(`Kafka node ${node.id} is already running`)
    node.server = await startServer({
      name: `Kafka node ${node.id}`,
      command: [...java(options.tuned), 'kafka.Kafka', node.configFile],
      logFile: join(scratch.path, `node-${node.id}.log`),
      ready: /Kafka Server started/,
      signal
    })
  }

  async function halt(node: KafkaNode, signal: NodeJS.Signals): Promise<void> {
    await node.server?.stop(signal)
    node.server = undefined
  }

  async function stop(): Promise<void> {
    await Promise.all(nodes.map((node) => halt(node, 'SIGKILL')))
    await scratch.remove()
  }

  try {
    const security = options.secure ? await setUpSecurity(scratch.path) : undefined
    const shared = {
      ...defaults,
      'controller.quorum.voters': `${controller.id}@${controller.addresses.CONTROLLER}`,
      'offsets.topic.replication.factor': Math.min(count, 3),
      'transaction.state.log.replication.factor': Math.min(count, 3),
      ...security?.properties,
      ...options.properties
    }
    // Hex digits are valid base64, and never start with the dash that would read as a flag.
    const clusterId = `${randomBytes(11).toString('hex').slice(1)}A`
    await allOrFirstFailure(nodes, async (node, signal) => {
      await writeConfig(node, shared)
      const format = ['format', '--cluster-id', clusterId, '--config', node.configFile]
      await run([...java(), 'kafka.tools.StorageTool', ...format, ...(security?.formatArguments ?? [])])
      await launch(node, signal)
    })

    const addresses = (listener: string) => brokers.map((node) => node.addresses[listener])
    return {
      brokers: addresses('PLAINTEXT'),
      dataDirectories: brokers.map((node) => node.dataDirectory),
      secure: security && {
        ssl: addresses('SSL'),
        saslSsl: addresses('SASL_SSL'),
        saslPlaintext: addresses('SASL_PLAINTEXT'),
        ca: security.ca,
        users: security.users
      },
      stopNode: (index, signal = 'SIGTERM') => halt(brokers[index], signal),
      startNode: (index) => retryingTakenPorts(() => launch(brokers[index])),
      stop
    }
  } catch (error) {
    await stop()
    throw error
  }
}

/** The brokers in order. The last node is the controller. */
async function planNodes(directory: string, brokers: number, listeners: string[]): Promise<KafkaNode[]> {
  async function plan(id: number, roles: string, names: string[]): Promise<KafkaNode> {
    const addresses: Record<string, string> = {}
    for (const name of names) addresses[name] = `127.0.0.1:${await freePort()}`
    const dataDirectory = join(directory, `node-${id}`)
    return { id, roles, addresses, dataDirectory, configFile: `${dataDirectory}.properties` }
  }
  if (brokers === 1) return [await plan(0, 'broker,controller', [...listeners, 'CONTROLLER'])]
  const planned = Array.from({ length: brokers }, (_, id) => plan(id, 'broker', listeners))
  return Promise.all([...planned, plan(brokers, 'controller', ['CONTROLLER'])])
}

async function writeConfig(node: KafkaNode, shared: Properties): Promise<void> {
  const listeners = Object.entries(node.addresses).map(([name, address]) => `${name}://${address}`)
  const properties = {
    'node.id': node.id,
    'process.roles': node.roles,
    'log.dirs': node.dataDirectory,
    listeners: listeners.join(),
    ...shared
  }
  const lines = Object.entries(properties).map(([key, value]) => `${key}=${value}\n`)
  await writeFile(node.configFile, lines.join(''))
}

/** Nodes wait for each other, so one failure must call the rest off. Rejects only once all have settled. */
async function allOrFirstFailure<T>(items: T[], work: (item: T, signal: AbortSignal) => Promise<void>): Promise<void> {
  const failure = new AbortController()
  await Promise.all(items.map((item) => work(item, failure.signal).catch((error) => failure.abort(error))))
  failure.signal.throwIfAborted()
}

function java(tuned = false): string[] {
  return [
    'java',
    ...(tuned ? ['-Xms1g', '-Xmx1g'] : [...lightJvm, '-Xmx512m']),
    '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn',
    '-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info',
    '-cp',
    kafkaClassPath()
  ]
}
