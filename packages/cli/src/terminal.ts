const CLEAR_LINE = '\r\u001b[K'

let status = ''

/** Standard error, with one line of progress that stays below all else that is written. */
export const terminal = {
  write(text: string): void {
    process.stderr.write(status ? CLEAR_LINE + text + status : text)
  },

  /** For a terminal only. Empty text removes the line. */
  showStatus(text: string): void {
    if (!status && !text) return
    // A line that wraps could not be cleared.
    status = text.slice(0, (process.stderr.columns || 80) - 1)
    process.stderr.write(CLEAR_LINE + status)
  }
}
