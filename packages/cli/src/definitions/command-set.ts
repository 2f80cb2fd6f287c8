import type { Command } from 'commander'

/** Declares some commands. Each loads its code when it runs, so that it pays only for its own libraries. */
export type CommandSet = (
  command: (usage: string, description: string, example: string) => Command,
  configFile: () => string
) => void

export function declareCommand(parent: Command, usage: string, description: string, example: string): Command {
  return parent.command(usage).description(description).addHelpText('after', `\nExample:\n  ${example}`)
}
