import type { DecoderSpec } from '../decoder.ts'
import { KnownKeys } from '../json/known-keys.ts'
import type { Memory } from '../memory.ts'
import { type PathColumn, type PathLevel, planPaths } from '../paths.ts'
import { Rejection, asRejection } from '../rejection.ts'
import type { Change, ValueFormat } from '../value-format.ts'
import { wrongType } from './atoms.ts'
import { unionStep, valueStep } from './compile.ts'
import { Cursor, type Step } from './cursor.ts'
import { type Binding, fieldsStep } from './fields.ts'
import type { AvroType } from './schema.ts'
import { skip } from './skip.ts'
import type { WriterSchemas } from './writer-schemas.ts'

/** Fills the columns that come from inside an Avro value. One column with an empty path takes a whole key. */
export class AvroColumns implements ValueFormat {
  readonly #cursor = new Cursor()
  readonly #schemas: WriterSchemas
  readonly #columns: PathColumn[]
  readonly #unknownFields: DecoderSpec['unknownFields']
  readonly #steps = new WeakMap<AvroType, Step>()
  #type: AvroType = { kind: 'null' }

  constructor(schemas: WriterSchemas, columns: PathColumn[], unknownFields: DecoderSpec['unknownFields']) {
    this.#schemas = schemas
    this.#columns = columns
    this.#unknownFields = unknownFields
  }

  open(input: Memory, start: number, end: number): Change {
    const cursor = this.#cursor
    this.#type = cursor.resolve(cursor.open(this.#schemas, input, start, end))
    if (this.#type.kind !== 'null') return 'insert'
    cursor.finish()
    return 'tombstone'
  }

  readAfter(): void {
    this.readAt(this.#cursor, this.#type)
    this.#cursor.finish()
  }

  /** Reads a value of this type, which is compiled when it is first met. */
  readAt(cursor: Cursor, type: AvroType): void {
    let step = this.#steps.get(type)
    if (!step) this.#steps.set(type, (step = this.#compile(type)))
    step(cursor)
  }

  endBatch(): void {
    this.#cursor.close()
  }

  #compile(writer: AvroType): Step {
    const columns = this.#columns
    if (columns[0]?.path.length === 0) return wholeKeyStep(writer, columns[0])
    if (writer.kind === 'record' || writer.kind === 'map') {
      return this.#levelStep(writer, planPaths(columns, this.#unknownFields))
    }
    return (cursor) => {
      if (columns.length > 0) throw new Rejection(`Expected an Avro record, got an Avro ${writer.kind}`)
      skip(cursor, writer, 0)
    }
  }

  #levelStep(writer: AvroType | undefined, level: PathLevel): Step {
    if (writer?.kind === 'union') return unionStep(writer.branches, (branch) => this.#levelStep(branch, level))
    const { known, place } = level
    const unknownFields = this.#unknownFields
    const bindings = level.steps.map(({ key, target, blame }): Binding => ({
      key,
      blame,
      builder: 'steps' in target ? undefined : target.builder,
      compile: (type) =>
        'steps' in target
          ? this.#levelStep(type, target)
          : valueStep(type, target.builder, known.under(key), { ...target, unknownFields })
    }))
    const step = fieldsStep(writer, { bindings, known, place: place && ` in ${place}` })
    return step ?? wrongType(`a record at ${place}`, writer ?? { kind: 'null' })
  }
}

function wholeKeyStep(writer: AvroType, { name, builder, unit }: PathColumn): Step {
  const step = valueStep(writer, builder, KnownKeys.everything(), { unit, unknownFields: 'ignore' })
  return (cursor) => {
    try {
      step(cursor)
    } catch (error) {
      throw asRejection(error).inColumn(name, '$key')
    }
  }
}
