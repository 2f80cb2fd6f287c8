// Turns a writer's type and a column's builder into a step. The column's type bounds the recursion.
import { formatType } from '@inlet/paimon/schema'
import type { Builder } from '../columns/builder.ts'
import { ListBuilder, StructBuilder } from '../columns/nested-builders.ts'
import { mayRepeat } from '../columns/repeats.ts'
import { KnownKeys } from '../json/known-keys.ts'
import { Rejection, asRejection, notNull } from '../rejection.ts'
import { type ValueOptions, atomStep, wrongType } from './atoms.ts'
import type { Step } from './cursor.ts'
import { type Binding, fieldsStep } from './fields.ts'
import { type AvroType, withoutNull } from './schema.ts'
import { takesNoBytes } from './skip.ts'

const MAP_KEY: AvroType = { kind: 'string' }

/** Without a `writer` the field is missing. `known` holds the keys that any column reads inside the same value. */
export function valueStep(
  writer: AvroType | undefined,
  builder: Builder,
  known: KnownKeys,
  options: ValueOptions
): Step {
  if (writer?.kind === 'union')
    return unionStep(writer.branches, (branch) => valueStep(branch, builder, known, options))
  if (!writer || writer.kind === 'null') {
    return () => {
      if (!builder.appendAbsent()) throw notNull(writer ? 'null' : 'no such field')
    }
  }
  if (builder instanceof StructBuilder) return rowStep(writer, builder, known, options)
  if (builder instanceof ListBuilder) return listStep(writer, builder, options)
  return atomStep(writer, builder, options)
}

export function unionStep(branches: AvroType[], compile: (branch: AvroType) => Step): Step {
  const steps = branches.map(compile)
  return (cursor) => cursor.pick(steps)(cursor)
}

function rowStep(writer: AvroType, builder: StructBuilder, known: KnownKeys, options: ValueOptions): Step {
  const fields = builder.type.kind === 'ROW' ? builder.type.fields : []
  const bindings = fields.map(({ name }, index): Binding => ({
    key: name,
    builder: builder.children[index],
    compile: (type) => valueStep(type, builder.children[index], known.under(name), options),
    blame: (rejection) => rejection.inside(`.${name}`)
  }))
  const readFields = fieldsStep(writer, { bindings, known, place: '' })
  if (!readFields) return wrongType('a record', writer)
  return (cursor) => {
    readFields(cursor)
    builder.endRow()
  }
}

function listStep(writer: AvroType, builder: ListBuilder, options: ValueOptions): Step {
  const { type, child } = builder
  const itemStep = (item: AvroType, into: Builder) =>
    valueStep(item, into, KnownKeys.inItem(into.type, options.unknownFields), options)

  if (type.kind !== 'MAP' || !(child instanceof StructBuilder)) {
    if (writer.kind !== 'array') return wrongType('an array', writer)
    return itemsStep(builder, itemStep(writer.items, child), takesNoBytes(writer.items))
  }

  const [keys, values] = child.children
  let readEntries: Step
  if (writer.kind === 'map') {
    const readKey = itemStep(MAP_KEY, keys)
    const readValue = itemStep(writer.values, values)
    readEntries = itemsStep(builder, (cursor) => {
      readKey(cursor)
      readValue(cursor)
      child.endRow()
    })
  } else if (writer.kind === 'array' && isEntry(withoutNull(writer.items))) {
    readEntries = itemsStep(builder, itemStep(writer.items, child), takesNoBytes(writer.items))
  } else return wrongType('a map', writer)

  return (cursor) => {
    const first = keys.length
    readEntries(cursor)
    if (!mayRepeat(keys, first)) return
    const identities = Array.from({ length: keys.length - first }, (_, i) => keys.identity(first + i))
    if (new Set(identities).size < identities.length) {
      throw new Rejection(`two keys of the map are equal as ${formatType(type.key)}`)
    }
  }
}

/** Kafka Connect writes a map whose keys are not strings as an array of these. */
function isEntry(type: AvroType): boolean {
  return type.kind === 'record' && type.fields.map(({ name }) => name).join() === 'key,value'
}

function itemsStep(builder: ListBuilder, readItem: Step, areEmpty = false): Step {
  return (cursor) => {
    let index = 0
    try {
      for (let left = cursor.block(areEmpty); left > 0; left = left - 1 || cursor.block(areEmpty), index++) {
        readItem(cursor)
      }
    } catch (error) {
      throw asRejection(error).inside(`[${index}]`)
    }
    builder.endList()
  }
}
