type ParquetWasm = typeof import('parquet-wasm/node')

let loading: Promise<ParquetWasm> | undefined

/** Loaded on first use, so that a thread that only commits never compiles it. */
export function parquetWasm(): Promise<ParquetWasm> {
  return (loading ??= import('parquet-wasm/node'))
}
