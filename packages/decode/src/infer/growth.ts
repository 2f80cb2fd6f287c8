import type { Records } from '@inlet/log/records'
import { MAX_COLUMNS, grownType, isKey } from '@inlet/paimon/evolution'
import type { Field, TableSpec } from '@inlet/paimon/schema'
import { createDecoder } from '../create-decoder.ts'
import type { BadRecord, Decoder, DecoderSpec, WriterSchema } from '../decoder.ts'
import { foldCase } from '../json/known-keys.ts'
import { Rejection, quote } from '../rejection.ts'
import { avroFields, connectFields } from './declared-fields.ts'
import { Shape } from './json-shape.ts'
import { type Document, DocumentReader, rowsOf } from './json-tree.ts'
import { partAt, schemaIdsOf } from './record-parts.ts'
import { type NamedType, merged, nameProblem } from './types.ts'

const MAX_KNOWN_HEADS = 8
const WRAPPER_START = Buffer.from('{"schema"')
const PAYLOAD_KEY = '"payload"'

export type Growth =
  /** The table must take these columns, new or wider, before the records are decoded. */
  | { fields: Field[]; bad?: undefined }
  /** It need not grow. These are the bad records, with the reason why no column can be added for an outgrown one. */
  | { bad: readonly BadRecord[]; fields?: undefined }

/** Finds what a table under `unknown-fields: add` lacks for its records. */
export class GrowthFinder {
  readonly #spec: DecoderSpec
  readonly #table: TableSpec
  readonly #reservedNames: readonly string[]
  readonly #isChange: boolean
  /** The top-level keys that some column reads, folded. */
  readonly #readKeys: Set<string>
  readonly #documents: DocumentReader
  /** The Avro schemas that ask for nothing more, and the starts of wrappers whose Connect schema does not. */
  readonly #knownIds = new Set<number>()
  readonly #knownHeads: Buffer[] = []
  #lenient: Decoder | undefined

  /** `reservedNames` are in lower case. */
  constructor(spec: DecoderSpec, table: TableSpec, reservedNames: readonly string[]) {
    const keys = spec.columns.flatMap(({ from }) => (from.kind === 'path' ? [from.path[0]] : []))
    this.#spec = spec
    this.#table = table
    this.#reservedNames = reservedNames
    this.#isChange = spec.format.startsWith('debezium')
    this.#readKeys = new Set(keys.map(foldCase))
    this.#documents = new DocumentReader(keys)
  }

  /** `bad` is what the spec's decoder made of the records, and `schemas` what it has learnt. */
  find(records: Records, bad: readonly BadRecord[], schemas: ReadonlyMap<number, WriterSchema>): Growth {
    if (this.#spec.format === 'raw') return { bad }
    return this.#spec.format.endsWith('avro') ? this.#findInAvro(records, bad, schemas) : this.#findInJson(records, bad)
  }

  /** The columns to add or widen for the records of these Avro schemas. */
  lackedFor(schemas: readonly WriterSchema[]): Field[] {
    return this.#lackedOf(schemas.map((schema) => avroFields(schema, this.#isChange) ?? []))
  }

  #findInAvro(records: Records, bad: readonly BadRecord[], schemas: ReadonlyMap<number, WriterSchema>): Growth {
    const declaredBy = (id: number) => {
      const schema = schemas.get(id)
      return (schema && avroFields(schema, this.#isChange)) ?? []
    }
    const ids = schemaIdsOf(records, 'value').filter((id) => !this.#knownIds.has(id))
    const fields = this.#lackedOf(ids.map(declaredBy))
    if (fields.length > 0) return { fields }
    for (const id of ids) if (schemas.get(id)?.kind === 'found') this.#knownIds.add(id)

    const reasons = new Map<number, string | undefined>()
    return {
      bad: bad.map((record) => {
        if (!record.outgrown) return record
        const id = records.bytes.readInt32BE(records.valueStarts[record.index] + 1)
        if (!reasons.has(id)) reasons.set(id, this.#refusalOf(this.#unread(declaredBy(id)), new Map()))
        return { ...record, reason: reasons.get(id) ?? record.reason }
      })
    }
  }

  #findInJson(records: Records, bad: readonly BadRecord[]): Growth {
    const fields = this.#lackedOf(this.#newConnectSchemas(records, bad))
    if (fields.length > 0) {
      this.#knownHeads.length = 0
      return { fields }
    }
    if (!bad.some(({ outgrown }) => outgrown)) return { bad }

    // A record that would be bad anyway must not leave its keys in the table for good.
    this.#lenient ??= createDecoder({ ...this.#spec, unknownFields: 'ignore' })
    const faults = new Map(this.#lenient.decode(records).bad.map((record) => [record.index, record]))
    const added = new Map<string, { name: string; shape: Shape }>()
    const explained = bad.map((record) => {
      const fault = faults.get(record.index)
      if (fault || !record.outgrown) return fault ?? record
      return { ...record, reason: this.#note(this.#documentAt(records, record.index), added) ?? record.reason }
    })
    if (added.size === 0) return { bad: explained }
    return { fields: [...added.values()].map(({ name, shape }) => ({ id: -1, name, type: shape.type('roomy') })) }
  }

  /** Adds a record's unread values to the new columns' shapes, or else says why it cannot. */
  #note(document: Document | undefined, added: Map<string, { name: string; shape: Shape }>): string | undefined {
    const members = (document ? rowsOf(document, this.#isChange) : []).flatMap((row) => [...row])
    const values = this.#unread(members.flatMap(([name, value]) => (value === null ? [] : [{ name, value }])))
    const refusal = this.#refusalOf(values, added)
    if (refusal !== undefined) return refusal
    for (const { name, value } of values) {
      const column = added.get(foldCase(name)) ?? { name, shape: new Shape() }
      added.set(foldCase(name), column)
      column.shape.add(value)
    }
    return undefined
  }

  /** A schema is looked at even if its records decode: a DOUBLE would go into a FLOAT with no fault. */
  #newConnectSchemas(records: Records, bad: readonly BadRecord[]): NamedType[][] {
    const { bytes, valueStarts, valueLengths } = records
    const badIndexes = new Set(bad.map(({ index }) => index))
    const found: NamedType[][] = []
    for (let index = 0; index < records.count; index++) {
      const [start, length] = [valueStarts[index], valueLengths[index]]
      const startsWith = (head: Buffer) =>
        head.length <= length && head.compare(bytes, start, start + head.length) === 0
      const isWrapped = bytes[start + 2] === WRAPPER_START[2] && startsWith(WRAPPER_START)
      if (isWrapped ? this.#knownHeads.some(startsWith) : !badIndexes.has(index)) continue

      const value = partAt(records, 'value', index)
      if (!value?.includes(PAYLOAD_KEY) || length > this.#spec.maxRecordBytes) continue
      const schema = this.#documents.read(value)?.schema
      if (schema) found.push(connectFields(schema, this.#isChange))
      const head = isWrapped && headOf(value)
      if (head && this.#knownHeads.unshift(head) > MAX_KNOWN_HEADS) this.#knownHeads.pop()
    }
    return found
  }

  /** The columns to add or widen for writers with these fields. */
  #lackedOf(schemas: NamedType[][]): Field[] {
    const declared = merged(schemas.flat(), (known, type) => grownType(known, type))
    const widened = this.#spec.columns.flatMap(({ field, from }) => {
      if (from.kind !== 'path' || isKey(this.#table, field.name)) return []
      const type = schemas.reduce((held, fields) => grownType(held, typeAt(fields, from.path) ?? held), field.type)
      return type === field.type ? [] : [{ ...field, type }]
    })
    const added = new Map<string, Field>()
    for (const fields of schemas) {
      for (const { name } of this.#unread(fields)) {
        const twins = fields.filter((other) => foldCase(other.name) === foldCase(name))
        const type = typeAt(declared, [name])
        if (type && !added.has(foldCase(name)) && this.#refusalOf(twins, added) === undefined)
          added.set(foldCase(name), { id: -1, name, type })
      }
    }
    return [...widened, ...added.values()]
  }

  #unread<T extends { name: string }>(members: readonly T[]): T[] {
    return members.filter(({ name }) => !this.#readKeys.has(foldCase(name)))
  }

  /** Why the table cannot take all these names, beside those that it is about to. */
  #refusalOf(members: readonly { name: string }[], added: ReadonlyMap<string, unknown>): string | undefined {
    const spellings = new Map<string, string>()
    let count = this.#table.fields.length + added.size
    for (const { name } of members) {
      const folded = foldCase(name)
      const twin = spellings.get(folded)
      if (twin === name) continue
      spellings.set(folded, name)
      let problem: string | undefined
      if (twin !== undefined) problem = `it differs only by case from ${quote(twin)}`
      else if (!added.has(folded)) problem = this.#problemOf(name, ++count)
      if (problem !== undefined)
        return new Rejection(`No column can be added for the field ${quote(name)}: ${problem}`).reason
    }
    return undefined
  }

  #problemOf(name: string, columnCount: number): string | undefined {
    if (columnCount > MAX_COLUMNS) return `unknown-fields: add stops at ${MAX_COLUMNS} columns`
    const problem = nameProblem(name, this.#reservedNames)
    if (problem !== undefined) return `${problem}; give it a column of another name, with from`
    const taken = this.#table.fields.find((field) => foldCase(field.name) === foldCase(name))
    return taken && `the column ${quote(taken.name)} is filled from elsewhere`
  }

  #documentAt(records: Records, index: number): Document | undefined {
    const value = partAt(records, 'value', index)
    return value && this.#documents.read(value)
  }
}

function typeAt(fields: readonly NamedType[], [key, ...rest]: string[]): NamedType['type'] | undefined {
  const field = fields.find(({ name }) => name === key) ?? fields.find(({ name }) => foldCase(name) === foldCase(key))
  if (rest.length === 0) return field?.type
  return field?.type.kind === 'ROW' ? typeAt(field.type.fields, rest) : undefined
}

/** A copy of a wrapper's bytes up to its payload. Inside a schema, `"payload"` is a value and has no colon after it. */
function headOf(wrapper: Buffer): Buffer | undefined {
  const end = wrapper.indexOf(`${PAYLOAD_KEY}:`)
  return end < 0 ? undefined : Buffer.from(wrapper.subarray(0, end))
}
