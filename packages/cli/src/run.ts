import { CommanderError } from 'commander'
import { program } from './program.ts'
import { UsageError } from './usage-error.ts'

const EXIT_FAILURE = 1
const EXIT_USAGE = 2

export async function run(): Promise<void> {
  try {
    await program().parseAsync()
  } catch (error) {
    if (error instanceof CommanderError) {
      process.exitCode = error.exitCode === 0 ? 0 : EXIT_USAGE
    } else {
      // Loaded late, so that --help is quick.
      const [{ ConfigError }, { messageOf }] = await Promise.all([
        import('@inlet/config'),
        import('@inlet/paimon/schema')
      ])
      console.error(error instanceof ConfigError ? error.message : `error: ${messageOf(error)}`)
      process.exitCode = error instanceof ConfigError || error instanceof UsageError ? EXIT_USAGE : EXIT_FAILURE
    }
  }
}
