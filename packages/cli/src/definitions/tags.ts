import type { CreateTagFlags } from '../commands/tag.ts'
import { type CommandSet, declareCommand } from './command-set.ts'

const load = () => import('../commands/tag.ts')

export const tagCommands: CommandSet = (command, configFile) => {
  const tag = command(
    'tag',
    'Keep a snapshot under a name, also after it has expired.',
    'inlet tag create shop.orders year-end --time-retained 400d'
  )

  declareCommand(
    tag,
    'create <table> <name>',
    'Tag a snapshot. Read it with -o scan.tag-name=NAME.',
    'inlet tag create shop.orders year-end'
  )
    .option('--snapshot <id>', 'the snapshot to tag (default: the newest)')
    .option('--time-retained <duration>', 'delete the tag after this long, as in 30d')
    .action(async (table: string, name: string, flags: CreateTagFlags) => {
      await (await load()).createTagCommand(configFile(), table, name, flags)
    })

  declareCommand(tag, 'list <table>', "Show a table's tags.", 'inlet tag list shop.orders')
    .option('--json', 'print one JSON array')
    .action(async (table: string, flags: { json?: boolean }) => {
      await (await load()).listTagsCommand(configFile(), table, flags)
    })

  declareCommand(
    tag,
    'delete <table> <name>',
    'Delete a tag. The next clean-up removes the files that only it kept.',
    'inlet tag delete shop.orders year-end'
  ).action(async (table: string, name: string) => {
    await (await load()).deleteTagCommand(configFile(), table, name)
  })
}
