// An index manifest names all of a snapshot's index files. Each commit that changes one writes it anew.
import { readIfExists } from '@inlet/storage'
import { bucketDirectory } from '../catalog/paths.ts'
import type { Snapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { PaimonError, parsing } from '../errors.ts'
import { decodeAvroFile, encodeAvroFile } from '../manifest/avro-file.ts'
import { array, bytes, choice, int, long, nullable, record, string } from '../manifest/avro-mapping.ts'

export const DELETION_VECTORS = 'DELETION_VECTORS'

/** Where one data file's deletion vector lies in an index file. */
export interface VectorRange {
  dataFile: string
  offset: number
  /** That of the body for 32-bit bitmaps. For 64-bit ones it includes the size and the checksum. */
  length: number
  cardinality: number | null
}

export interface IndexEntry {
  kind: 'add' | 'delete'
  partition: Uint8Array
  bucket: number
  type: string
  name: string
  size: number
  rowCount: number
  ranges: (VectorRange | null)[] | null
  externalPath: string | null
}

const vectorRange = record<VectorRange>({
  dataFile: ['f0', string],
  offset: ['f1', int],
  length: ['f2', int],
  cardinality: ['_CARDINALITY', nullable(long)]
})

const indexEntry = record<IndexEntry>(
  {
    kind: ['_KIND', choice('add', 'delete')],
    partition: ['_PARTITION', bytes],
    bucket: ['_BUCKET', int],
    type: ['_INDEX_TYPE', string],
    name: ['_FILE_NAME', string],
    size: ['_FILE_SIZE', long],
    rowCount: ['_ROW_COUNT', long],
    ranges: ['_DELETIONS_VECTORS_RANGES', nullable(array(nullable(vectorRange)))],
    externalPath: ['_EXTERNAL_PATH', nullable(string)]
  },
  1
)

export async function readIndexManifest(table: Table, { indexManifest }: Snapshot): Promise<IndexEntry[]> {
  if (indexManifest === undefined) return []
  const path = `${table.directory}/manifest/${indexManifest}`
  const file = await readIfExists(table.store, path)
  return parsing(table.store.locate(path), () => {
    if (!file) throw new Error('it is missing')
    return decodeAvroFile(file).map((each) => indexEntry.fromAvro(each))
  })
}

/** Gives its name. */
export async function writeIndexManifest(table: Table, entries: readonly IndexEntry[]): Promise<string> {
  // Other kinds of index have fields that are not read here.
  const other = entries.find(({ type }) => type !== DELETION_VECTORS)
  if (other)
    throw new PaimonError('UNSUPPORTED', `deletion vectors beside an index of type ${other.type} are not supported`)
  const schema = JSON.stringify(indexEntry.schema('org.apache.paimon.avro.generated.record'))
  const records = entries.map((entry) => indexEntry.toAvro(entry))
  const name = `index-manifest-${table.runtime.uuid()}-0`
  const file = encodeAvroFile(schema, table.writeOptions.manifestCompression, records)
  await table.store.write(`${table.directory}/manifest/${name}`, file)
  return name
}

export function indexFilePath({ schema, directory }: Table, entry: IndexEntry): string {
  if (entry.externalPath !== null)
    throw new PaimonError('UNSUPPORTED', `${entry.name} is under an external path, which is not supported yet`)
  const isBesideData = schema.options['index-file-in-data-file-dir']?.toLowerCase() === 'true'
  const folder = isBesideData ? bucketDirectory(schema, entry.partition, entry.bucket) : 'index'
  return `${directory}/${folder}/${entry.name}`
}
