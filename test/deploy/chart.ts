import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { parseAllDocuments, stringify } from 'yaml'
import { helmPath } from '../stack/toolchain.ts'
import { root } from '../support/project.ts'

export const chart = join(root, 'helm/inlet')
export const fullValues = ['-f', join(chart, 'ci/full-values.yaml')]

/** Throws what Helm printed. It is given no cluster to find. */
export function helm(args: string[], values = {}): string {
  const { status, stdout, stderr } = spawnSync(helmPath(), [...args, '-f', '-'], {
    input: stringify(values),
    encoding: 'utf8',
    env: { ...process.env, KUBECONFIG: '/dev/null' }
  })
  if (status !== 0) throw new Error(stdout + stderr)
  return stdout
}

export function render(values = {}, flags: string[] = [], release = 'inlet') {
  const text = helm(['template', release, chart, ...flags], values)
  const objects = parseAllDocuments(text).map((document) => document.toJS())
  const find = (kind: string, name: string) => objects.find((each) => each.kind === kind && each.metadata.name === name)
  const pod = (component: string) => find('Deployment', `inlet-${component}`).spec.template
  return {
    objects,
    find,
    pod,
    container: (component: string) => pod(component).spec.containers[0],
    config: (): string => find('ConfigMap', 'inlet').data['inlet.yaml']
  }
}
