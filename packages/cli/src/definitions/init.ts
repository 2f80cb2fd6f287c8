import { Option } from 'commander'
import type { InitFlags } from '../commands/init.ts'
import type { CommandSet } from './command-set.ts'

const FORMATS = ['json', 'debezium-json', 'avro', 'debezium-avro', 'raw']

export const initCommands: CommandSet = (command, configFile) => {
  command(
    'init [files...]',
    'Sample JSON Lines files or a topic, and print a configuration that tiers them.',
    'inlet init orders.jsonl > inlet.yaml\n  inlet init --topic orders --brokers 127.0.0.1:9092 --table shop.orders'
  )
    .option('--file <files...>', 'the same as naming the files')
    .option('--topic <name>', 'sample this topic')
    .option('--brokers <host:port,...>', 'without this, the connections are those of the configuration file')
    .option('--schema-registry <url>', 'for Avro; SCHEMA_REGISTRY_USERNAME and SCHEMA_REGISTRY_PASSWORD sign in')
    .option('--table <db.table>', 'by default, named after the topic or the first file')
    .option('--warehouse <place>', 'by default ./warehouse, or that of the configuration file')
    .addOption(new Option('--format <format>', 'by default, recognised from the sample').choices(FORMATS))
    .option('--primary-key <a,b>', "by default, the fields of Debezium's keys")
    .option('--sample <records>', 'how many records to look at', '10000')
    .action(async (files: string[], flags: InitFlags) => {
      await (await import('../commands/init.ts')).initCommand(configFile(), [...files, ...(flags.file ?? [])], flags)
    })
}
