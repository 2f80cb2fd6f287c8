import type { CommandSet } from './command-set.ts'

export const checkingCommands: CommandSet = (command, configFile) => {
  command(
    'status',
    "Show each table's lag, watermark and last commit, and whether it can go on.",
    'inlet status --json'
  )
    .option('--json', 'print one JSON object')
    .action(async (flags: { json?: boolean }) => {
      await (await import('../commands/status.ts')).statusCommand(configFile(), flags)
    })

  command(
    'verify <table>',
    "Check a table's files, and that it holds each record of the log exactly once.",
    'inlet verify shop.orders'
  ).action(async (table: string) => {
    await (await import('../commands/verify.ts')).verifyCommand(configFile(), table)
  })
}
