import { type PathColumn, type PathLevel, planPaths } from '../paths.ts'
import type { Declared } from './connect-schema.ts'
import { type ReaderOptions, createReader } from './create-reader.ts'
import { ObjectReader } from './object-reader.ts'
import { type Reader, checkThenRead, unexpected } from './reader.ts'
import { NULL, OBJECT, OPEN_BRACE, type Scanner } from './scanner.ts'

type PathOptions = Pick<ReaderOptions, 'scanner' | 'unknownFields' | 'isDebezium'>

/** The reader of the object that the columns' paths start from. */
export function createPathReader(columns: PathColumn[], options: PathOptions): ObjectReader {
  return levelReader(planPaths(columns, options.unknownFields), options)
}

function levelReader({ known, place, steps }: PathLevel, options: PathOptions): ObjectReader {
  const { scanner } = options
  const object = new ObjectReader(scanner, known, place && ` in ${place}`)
  for (const { key, target, blame } of steps) {
    if ('steps' in target) object.bind(key, new StepReader(scanner, target.place, levelReader(target, options)), blame)
    else {
      const { builder, unit, onlyDescriptors } = target
      object.bind(key, createReader(builder, known.under(key), { ...options, unit, onlyDescriptors }), blame, builder)
      object.keys.slot(key).blame ??= blame
    }
  }
  return object
}

/** An object that paths lead through. When it is null or missing, so is everything in it. */
class StepReader implements Reader {
  readonly #scanner: Scanner
  readonly #place: string
  readonly #object: ObjectReader

  constructor(scanner: Scanner, place: string, object: ObjectReader) {
    this.#scanner = scanner
    this.#place = place
    this.#object = object
  }

  read(kind: number, start: number, end: number, declared: Declared | undefined): void {
    if (kind === OBJECT) this.#object.keys.match(start)
    else if (kind <= NULL) this.#object.keys.clear()
    else throw unexpected(`an object at ${this.#place}`, this.#scanner, start, end)
    this.#object.readMatched(declared)
  }

  take(start: number, depth: number): number {
    if (this.#scanner.peek(start) === OPEN_BRACE) return this.#object.onePass.take(start, depth)
    return checkThenRead(this, this.#scanner, start, depth)
  }
}
