import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'

export const FETCH = 1
export const METADATA = 3
export const API_VERSIONS = 18

export interface Exchange {
  node: number
  key: number
  version: number
}

export interface Hooks {
  /** Holds the request for as long as it takes. */
  request?(exchange: Exchange): unknown
  /** May change the answer, which starts after its correlation id, or give another. Null loses it. */
  answer?(exchange: Exchange, body: Buffer): Uint8Array | null | void
}

/** A proxy before each plain listener. Metadata answers are changed to name the proxies. */
export async function startProxies(brokers: string[]) {
  const sockets = new Set<Socket>()
  const ports = brokers.map((broker) => Number(broker.split(':')[1]))
  const servers = ports.map((_, node) => createServer((client) => relay(client, node)).listen(0, '127.0.0.1'))
  await Promise.all(servers.map((server) => once(server, 'listening')))
  const proxyPorts = servers.map((server) => (server.address() as AddressInfo).port)
  const proxies = {
    brokers: proxyPorts.map((port) => `127.0.0.1:${port}`),
    hooks: {} as Hooks,
    dropConnections: () => sockets.forEach((socket) => socket.destroy()),
    stop() {
      for (const server of servers) server.close()
      proxies.dropConnections()
    }
  }

  function relay(client: Socket, node: number) {
    const broker = connect(ports[node], '127.0.0.1')
    let exchange: Exchange
    for (const socket of [client, broker]) {
      sockets.add(socket.setNoDelay(true))
      socket.on('error', () => {}).on('close', () => [client, broker].forEach((end) => end.destroy()))
    }
    onFrames(client, async (frame) => {
      exchange = { node, key: frame.readInt16BE(4), version: frame.readInt16BE(6) }
      await proxies.hooks.request?.(exchange)
      broker.write(frame)
    })
    onFrames(broker, (frame) => {
      const body = frame.subarray(8)
      if (exchange.key === METADATA) {
        ports.forEach((port, index) => {
          const at = body.indexOf(wireAddress(port))
          if (at >= 0) wireAddress(proxyPorts[index]).copy(body, at)
        })
      }
      const changed = proxies.hooks.answer?.(exchange, body)
      if (changed === null) return
      frame.writeInt32BE((changed ?? body).length + 4)
      client.write(Buffer.concat([frame.subarray(0, 8), changed ?? body]))
    })
  }
  return proxies
}

/** Makes the broker offer no version of an API above `max`. */
export function capVersion({ key }: Exchange, body: Buffer, api: number, max: number): void {
  if (key !== API_VERSIONS) return
  for (let at = 6; at < body.length; at += 6) if (body.readInt16BE(at) === api) body.writeInt16BE(max, at + 4)
}

function wireAddress(port: number): Buffer {
  return Buffer.concat([Buffer.from('127.0.0.1'), Buffer.of(0, 0, port >> 8, port & 0xff)])
}

function onFrames(socket: Socket, handle: (frame: Buffer) => unknown): void {
  let pending = Buffer.alloc(0)
  socket.on('data', (data) => {
    pending = Buffer.concat([pending, data])
    while (pending.length >= 4 && pending.length >= 4 + pending.readInt32BE(0)) {
      const frame = pending.subarray(0, 4 + pending.readInt32BE(0))
      pending = pending.subarray(frame.length)
      handle(frame)
    }
  })
}
