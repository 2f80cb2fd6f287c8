import type { Records } from './records.ts'

/** The columns of `Records`, reused from one payload to the next. */
export class RecordIndex {
  count = 0
  offsets = new Float64Array(0)
  timestamps = new Float64Array(0)
  keyStarts = new Int32Array(0)
  keyLengths = new Int32Array(0)
  valueStarts = new Int32Array(0)
  valueLengths = new Int32Array(0)
  headerStarts = new Int32Array(0)

  /** Makes room for `count` more records, which may replace the columns. */
  reserve(count: number): void {
    if (this.count + count <= this.offsets.length) return
    const capacity = Math.max(this.count + count, this.offsets.length * 2, 4096)
    this.offsets = filled(new Float64Array(capacity), this.offsets)
    this.timestamps = filled(new Float64Array(capacity), this.timestamps)
    this.keyStarts = filled(new Int32Array(capacity), this.keyStarts)
    this.keyLengths = filled(new Int32Array(capacity), this.keyLengths)
    this.valueStarts = filled(new Int32Array(capacity), this.valueStarts)
    this.valueLengths = filled(new Int32Array(capacity), this.valueLengths)
    this.headerStarts = filled(new Int32Array(capacity), this.headerStarts)
  }

  over(bytes: Buffer): Records {
    const { count } = this
    return {
      count,
      bytes,
      offsets: this.offsets.subarray(0, count),
      timestamps: this.timestamps.subarray(0, count),
      keyStarts: this.keyStarts.subarray(0, count),
      keyLengths: this.keyLengths.subarray(0, count),
      valueStarts: this.valueStarts.subarray(0, count),
      valueLengths: this.valueLengths.subarray(0, count),
      headerStarts: this.headerStarts.subarray(0, count)
    }
  }
}

function filled<Column extends Float64Array | Int32Array>(column: Column, values: Column): Column {
  column.set(values)
  return column
}
