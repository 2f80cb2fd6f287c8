export interface ConfigProblem {
  /** From 1. Absent only when the file could not be opened. */
  line?: number
  message: string
}

/** Its message has one `file:line: message` for each problem, in the file's order. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError'
  readonly problems: ConfigProblem[]

  constructor(file: string, problems: ConfigProblem[]) {
    const distinct = new Map(
      problems
        .toSorted((a, b) => (a.line ?? 0) - (b.line ?? 0))
        .map((problem) => [`${file}${problem.line ? `:${problem.line}` : ''}: ${problem.message}`, problem])
    )
    super([...distinct.keys()].join('\n'))
    this.problems = [...distinct.values()]
  }
}

/** Why a file could not be read. The system's own message repeats the path, which may be a misplaced secret. */
export function readFailure(error: unknown): string {
  const code = (error as NodeJS.ErrnoException).code ?? 'unknown error'
  return { ENOENT: 'it does not exist', EACCES: 'permission denied', EISDIR: 'it is a directory' }[code] ?? code
}
