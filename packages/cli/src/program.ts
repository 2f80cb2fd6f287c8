import { createRequire } from 'node:module'
import { Command } from 'commander'
import { checkingCommands } from './definitions/checking.ts'
import { declareCommand } from './definitions/command-set.ts'
import { initCommands } from './definitions/init.ts'
import { readingCommands } from './definitions/reading.ts'
import { tagCommands } from './definitions/tags.ts'
import { tieringCommands } from './definitions/tiering.ts'

interface CommonFlags {
  config: string
}

export function program(): Command {
  const { version } = createRequire(import.meta.url)('../package.json') as { version: string }
  const inlet = new Command('inlet')
    .description('Tiers Kafka topics into Apache Paimon tables, exactly once.')
    .version(version)
    .option('-c, --config <file>', 'the configuration file', 'inlet.yaml')
    .configureHelp({ showGlobalOptions: true })
    .exitOverride()
  const command = declareCommand.bind(undefined, inlet)
  const configFile = () => inlet.opts<CommonFlags>().config

  for (const declare of [initCommands, tieringCommands, readingCommands, checkingCommands, tagCommands])
    declare(command, configFile)
  return inlet
}
