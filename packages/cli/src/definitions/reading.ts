import { Option } from 'commander'
import type { ReadFlags } from '../commands/read.ts'
import type { CommandSet } from './command-set.ts'

export const readingCommands: CommandSet = (command, configFile) => {
  command(
    'read <name>',
    "Print the rows of a table's newest snapshot.",
    "inlet read 'shop.orders$lake' --columns order_key,total_price"
  )
    .option('--columns <a,b>', 'print only these columns, in this order')
    .addOption(
      new Option('--format <format>', 'table on a terminal, and ndjson otherwise').choices(['ndjson', 'arrow', 'table'])
    )
    .action(async (name: string, flags: ReadFlags) => {
      await (await import('../commands/read.ts')).readCommand(configFile(), name, flags)
    })
}
