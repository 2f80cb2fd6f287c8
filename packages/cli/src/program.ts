import { createRequire } from 'node:module'
import { Command, Option } from 'commander'
import type { ReadFlags } from './commands/read.ts'

interface CommonFlags {
  config: string
}

/** Commands load when they run, so that each pays only for its own libraries. */
export function program(): Command {
  const { version } = createRequire(import.meta.url)('../package.json') as { version: string }
  const inlet = new Command('inlet')
    .description('Tiers Kafka topics into Apache Paimon tables, exactly once.')
    .version(version)
    .option('-c, --config <file>', 'the configuration file', 'inlet.yaml')
    .configureHelp({ showGlobalOptions: true })
    .exitOverride()
  const command = (usage: string, description: string, example: string) =>
    inlet.command(usage).description(description).addHelpText('after', `\nExample:\n  ${example}`)
  const configFile = () => inlet.opts<CommonFlags>().config

  command('run', 'Run everything in one process. For now, that is tiering.', 'inlet run -c inlet.yaml').action(
    async () => {
      await (await import('./commands/tier.ts')).tierCommand(configFile(), {})
    }
  )

  command('tier', 'Tier every table in the configuration. SIGTERM commits and exits.', 'inlet tier --until-caught-up')
    .option('--until-caught-up', 'tier up to the ends seen at the start, commit and exit')
    .action(async (flags: { untilCaughtUp?: boolean }) => {
      await (await import('./commands/tier.ts')).tierCommand(configFile(), flags)
    })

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
      await (await import('./commands/read.ts')).readCommand(configFile(), name, flags)
    })

  command(
    'reset <table>',
    "Move a table's resume point. Records may be skipped or tiered again.",
    'inlet reset shop.orders --to 0:120,1:40'
  )
    .requiredOption('--to <point>', 'earliest, latest, or bucket:offset pairs')
    .option('-y, --yes', 'do not ask first; needed without a terminal')
    .action(async (table: string, flags: { to: string; yes?: boolean }) => {
      await (await import('./commands/reset.ts')).resetCommand(configFile(), table, flags)
    })

  return inlet
}
