/** Reads Prometheus's text format. `get` gives the one sample of `inlet_NAME` that has the labels, if any. */
export function parseSamples(text: string) {
  const samples = [...text.matchAll(/^inlet_(\w+)(?:\{(.*)\})? (\S+)$/gm)].map(([, name, labels = '', value]) => ({
    name,
    labels: Object.fromEntries(
      [...labels.matchAll(/(\w+)=("(?:[^"\\]|\\.)*")/g)].map(([, k, v]) => [k, JSON.parse(v)])
    ),
    value: Number(value)
  }))
  const all = (name: string, labels = {}) =>
    samples.filter((it) => it.name === name && Object.entries(labels).every(([k, v]) => it.labels[k] === String(v)))
  function get(name: string, labels = {}): number | undefined {
    const found = all(name, labels)
    if (found.length > 1) throw new Error(`${name} has ${found.length} such series`)
    return found.at(0)?.value
  }
  return {
    get,
    pick: (...names: string[]) => Object.fromEntries(names.map((name) => [name, get(name)])),
    by: (name: string, label: string) => Object.fromEntries(all(name).map((it) => [it.labels[label], it.value])),
    state: (labels = {}) => all('table_state', labels).find(({ value }) => value === 1)?.labels.state
  }
}

export type Samples = ReturnType<typeof parseSamples>

/** Asks a started command at the address that it logs. */
export async function serving(started) {
  const [, url] = await started.until('it serves', () => /"url":"([^"]+)"/.exec(started.stderr))
  const probe = async (path: string, init = {}) => {
    const response = await fetch(url + path, init)
    await response.text()
    return response.status
  }
  const shows = (what: string, check) =>
    started.until(what, async () => {
      const samples = parseSamples(await (await fetch(`${url}/metrics`)).text())
      return check(samples) && samples
    })
  return { url, probe, shows }
}
