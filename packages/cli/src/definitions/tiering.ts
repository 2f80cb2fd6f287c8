import type { MaintainFlags } from '../commands/maintain.ts'
import { keepHeapsSmall } from '../small-heaps.ts'
import type { CommandSet } from './command-set.ts'

export const tieringCommands: CommandSet = (command, configFile) => {
  command('run', 'Tier every table and serve reads, in one process.', 'inlet run -c inlet.yaml').action(async () => {
    await (await import('../commands/run.ts')).runCommand(configFile())
  })

  command('tier', 'Tier every table in the configuration. SIGTERM commits and exits.', 'inlet tier --until-caught-up')
    .option('--until-caught-up', 'tier up to the ends seen at the start, commit and exit')
    .action(async (flags: { untilCaughtUp?: boolean }) => {
      keepHeapsSmall()
      await (await import('../commands/tier.ts')).tierCommand(configFile(), flags)
    })

  command(
    'maintain <table>',
    'Compact a table, expire its snapshots and remove its orphans, now.',
    'inlet maintain shop.orders --dry-run'
  )
    .option('--dry-run', 'say what would be done, and change nothing')
    .option('--older-than <duration>', 'how old an unreferenced file must be to be removed (default: 1d)')
    .option('--json', 'print the result as JSON')
    .action(async (table: string, flags: MaintainFlags) => {
      await (await import('../commands/maintain.ts')).maintainCommand(configFile(), table, flags)
    })

  command(
    'reset <table>',
    "Move a table's resume point. Records may be skipped or tiered again.",
    'inlet reset shop.orders --to 0:120,1:40'
  )
    .requiredOption('--to <point>', 'earliest, latest, or bucket:offset pairs')
    .option('-y, --yes', 'do not ask first; needed without a terminal')
    .action(async (table: string, flags: { to: string; yes?: boolean }) => {
      await (await import('../commands/reset.ts')).resetCommand(configFile(), table, flags)
    })
}
