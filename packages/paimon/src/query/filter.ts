import { type Datum, compareDatums } from '../rows/datum.ts'
import type { Field } from '../schema/types.ts'

export type Value = NonNullable<Datum>
export type Inequality = '<' | '<=' | '>' | '>='

/** A test of one column. Only `null` can hold for a null. */
export type Test = { field: Field } & (
  | { kind: 'null'; negated: boolean }
  | { kind: 'in'; negated: boolean; /** Ascending. */ values: Value[] }
  | { kind: 'range'; operator: Inequality; value: Value }
)

/** NOT has been pushed into the tests. Without it, UNKNOWN and FALSE select alike, and two truth values are enough. */
export type Condition = Test | { kind: 'and' | 'or'; parts: Condition[] }

export interface Filter {
  /** The columns that a batch must have to be filtered. */
  readonly columns: string[]
  readonly condition: Condition
}

export const ALWAYS: Condition = { kind: 'and', parts: [] }
export const NEVER: Condition = { kind: 'or', parts: [] }

export function testsOf(condition: Condition): Test[] {
  return 'parts' in condition ? condition.parts.flatMap(testsOf) : [condition]
}

export function filterOf(condition: Condition): Filter {
  return { condition, columns: [...new Set(testsOf(condition).map(({ field }) => field.name))] }
}

/** Selects the rows that would pass `filter` with some values in the columns that are not named. */
export function onColumns({ condition }: Filter, names: readonly string[]): Filter {
  const relax = (part: Condition): Condition => {
    if ('parts' in part) return { ...part, parts: part.parts.map(relax) }
    return names.includes(part.field.name) ? part : ALWAYS
  }
  return filterOf(relax(condition))
}

/** DuckDB's order: NaN equals itself and is above all other numbers, and the two zeros are equal. */
export function compareValues(left: Value, right: Value): number {
  const [isLeftNaN, isRightNaN] = [Number.isNaN(left), Number.isNaN(right)]
  return isLeftNaN || isRightNaN ? Number(isLeftNaN) - Number(isRightNaN) : compareDatums(left, right)
}

/** Value by value, with nulls first. */
export function compareTuples(left: readonly Datum[], right: readonly Datum[]): number {
  for (const [at, value] of left.entries()) {
    const other = right[at]
    const order =
      value === null || other === null ? Number(other === null) - Number(value === null) : compareValues(value, other)
    if (order !== 0) return order
  }
  return 0
}

/** Whether a value that compares with the operand as `order` says passes the test. */
export function satisfies(operator: Inequality, order: number): boolean {
  if (order === 0) return operator.length === 2
  return order < 0 === operator.startsWith('<')
}
