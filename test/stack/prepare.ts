// Fetches every tool up front, so that no test spends its time limit on a download.
import { fetchTool, tools } from './toolchain.ts'

await Promise.all(
  tools.map((tool) =>
    fetchTool(tool).catch((error: Error) => {
      console.error(`Cannot prepare ${tool}: ${error.message}`)
      process.exitCode = 1
    })
  )
)
