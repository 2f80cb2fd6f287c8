// Which files a snapshot needs, worked out apart from the code that expires them.
import { dataFilePath, manifestsOf, netEntries, readManifestList } from '@inlet/paimon'
import { indexFilePath, readIndexManifest } from '../../packages/paimon/dist/read/index-manifest.js'

/** Rejects if a manifest is missing. */
export async function referencesOf(table, snapshot) {
  const { baseManifestList, deltaManifestList, changelogManifestList, indexManifest } = snapshot
  const manifests = await manifestsOf(table, snapshot)
  const changelogManifests = changelogManifestList ? await readManifestList(table, changelogManifestList) : []
  const [live, changelog] = [await netEntries(table, manifests), await netEntries(table, changelogManifests)]
  const names = [...manifests, ...changelogManifests].map(({ name }) => name)
  const paths = [
    ...[baseManifestList, deltaManifestList, changelogManifestList, indexManifest, ...names]
      .filter((name) => name !== undefined)
      .map((name) => `${table.directory}/manifest/${name}`),
    ...[...live, ...changelog].map((entry) => dataFilePath(table, entry, entry.file.name)),
    ...(await readIndexManifest(table, snapshot)).map((entry) => indexFilePath(table, entry))
  ]
  return { paths, live, changelog }
}
