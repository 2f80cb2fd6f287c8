// Turns rows into Confluent-framed Avro with Confluent's Python client and fastavro. Needs `needs('avro')`.
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { spawnTethered } from '../stack/processes.ts'
import { avroPythonPath } from '../stack/toolchain.ts'
import type { Reference, Registry } from '../support/registry.ts'

export type AvroEncoder = ReturnType<typeof startAvroEncoder>

export const decimal = (text: string) => ({ $decimal: text })
/** Picks a union's branch by its type's name. */
export const branch = (name: string, value: unknown) => ({ $branch: [name, value] })

/** Make one call at a time. */
export function startAvroEncoder({ url, credentials }: Pick<Registry, 'url' | 'credentials'>) {
  const script = fileURLToPath(new URL('avro-encoder.py', import.meta.url))
  const child = spawnTethered([avroPythonPath(), script, url, credentials], ['pipe', 'pipe', 2])
  const answers = createInterface(child.stdout!)[Symbol.asyncIterator]()

  return {
    /**
     * Registers the schema under `<topic>-<part>`. In rows, a long may be a bigint, bytes are a Uint8Array, a time is
     * its number, and a decimal is `decimal('1.50')`.
     */
    async encode(
      schema: unknown,
      rows: unknown[],
      { topic = 'topic', part = 'value', references = [] as Reference[] } = {}
    ): Promise<Buffer[]> {
      // The client cannot take a type's bare name.
      const whole = typeof schema === 'string' ? { type: schema } : schema
      const request = { topic, part, schema: JSON.stringify(whole), references, rows }
      child.stdin!.write(`${JSON.stringify(request, tagged)}\n`)
      const { result, error } = JSON.parse((await answers.next()).value)
      if (error) throw new Error(`Confluent's serializer failed: ${error}`)
      return result.map((hex: string) => Buffer.from(hex, 'hex'))
    },
    stop: () => void child.kill('SIGKILL')
  }
}

function tagged(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const original = this[key]
  if (original instanceof Uint8Array) return { $bytes: Buffer.from(original).toString('hex') }
  if (typeof value === 'bigint') return { $long: String(value) }
  if (Object.is(value, -0)) return { $float: '-0.0' }
  return typeof value === 'number' && !Number.isSafeInteger(value) ? { $float: String(value) } : value
}
