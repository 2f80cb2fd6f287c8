import { Option } from 'commander'
import type { ReadFlags } from '../commands/read.ts'
import type { CommandSet } from './command-set.ts'

export const readingCommands: CommandSet = (command, configFile) => {
  command('serve', 'Serve reads over HTTP at server.listen.', 'inlet serve -c inlet.yaml').action(async () => {
    await (await import('../commands/serve.ts')).serveCommand(configFile())
  })

  command(
    'read <name>',
    'Print the rows of db.table (the lake, then the log), db.table$lake, or a system table such as db.table$snapshots.',
    `inlet read shop.orders --follow --columns order_key,total_price --where "city = 'Oslo'"`
  )
    .option('--follow', 'go on without end, as new rows come')
    .option('--columns <a,b>', 'print only these columns, in this order')
    .option('--where <filter>', 'print only the rows that pass this SQL filter')
    .option('--limit <rows>', 'stop after this many rows')
    .option(
      '-o, --option <key=value>',
      'a read option, such as scan.snapshot-id=7; may be repeated',
      (pair: string, earlier: string[] | undefined) => [...(earlier ?? []), pair]
    )
    .addOption(
      new Option('--format <format>', 'table on a terminal, and ndjson otherwise').choices(['ndjson', 'arrow', 'table'])
    )
    .option('--blobs-to <directory>', 'save blobs as files in this new directory, and print their paths')
    .action(async (name: string, flags: ReadFlags) => {
      await (await import('../commands/read.ts')).readCommand(configFile(), name, flags)
    })
}
