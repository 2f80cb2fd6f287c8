// Options that say how to reach a store, under the names that Paimon and Hadoop give them.
import { isIP } from 'node:net'
import type { BlobStores } from '@inlet/paimon/blobs'
import { endpoint } from './connections.ts'
import type { Entry } from './entry.ts'
import { flag, text } from './values.ts'

type Setting = 'endpoint' | 'region' | 'pathStyle' | 'accessKeyId' | 'secretAccessKey' | 'sessionToken'
type StoreSettings = NonNullable<BlobStores['s3']>

/** By name in lower case, without its dots and dashes. */
const SETTINGS = new Map<string, Setting>([
  ['endpoint', 'endpoint'],
  ['region', 'region'],
  ['endpointregion', 'region'],
  ['pathstyle', 'pathStyle'],
  ['pathstyleaccess', 'pathStyle'],
  ['accesskey', 'accessKeyId'],
  ['accesskeyid', 'accessKeyId'],
  ['secretkey', 'secretAccessKey'],
  ['accesskeysecret', 'secretAccessKey'],
  ['sessiontoken', 'sessionToken'],
  ['securitytoken', 'sessionToken']
])
const SECRETS: Setting[] = ['accessKeyId', 'secretAccessKey', 'sessionToken']

export interface StoreOption {
  prefix: string
  scheme: keyof BlobStores
  setting: Setting
  isSecret: boolean
}

/** Undefined for any other option. The table's own S3 store is set in the s3 block. */
export function storeOption(name: string): StoreOption | undefined {
  const [, prefix = '', store, rest = ''] = /^(blob-descriptor\.)?(fs\.oss|fs\.s3a?|s3a?)\.(.+)$/.exec(name) ?? []
  const setting = SETTINGS.get(rest.toLowerCase().replace(/[._-]/g, ''))
  const scheme = store === 'fs.oss' ? 'oss' : 's3'
  if (!setting || (scheme === 's3' && prefix === '')) return undefined
  return { prefix, scheme, setting, isSecret: SECRETS.includes(setting) }
}

/** The stores that the options with this prefix describe. What they leave out comes from `defaults`. */
export function readStores(
  entries: readonly [StoreOption, Entry][],
  prefix: string,
  defaults: BlobStores = {}
): BlobStores {
  const stores: BlobStores = {}
  for (const scheme of ['s3', 'oss'] as const) {
    const given = entries.filter(([option]) => option.prefix === prefix && option.scheme === scheme)
    const settings = new Map(given.map(([{ setting }, entry]) => [setting, entry]))
    if (given.length > 0) stores[scheme] = readStore(scheme, settings, defaults[scheme])
  }
  return stores
}

function readStore(scheme: keyof BlobStores, given: Map<Setting, Entry>, defaults: StoreSettings = {}): StoreSettings {
  const [first] = given.values()
  const address = given.get('endpoint')?.read(text.transform(withScheme).pipe(endpoint))
  const [accessKeyId, secretAccessKey, sessionToken] = SECRETS.map((setting) => given.get(setting)?.read(text))
  const hasKeys = accessKeyId !== undefined && secretAccessKey !== undefined
  if (SECRETS.some((setting) => given.has(setting)) && !hasKeys)
    first.report('credentials need both an access key and a secret key')

  const store = {
    ...defaults,
    ...(address !== undefined && { endpoint: address }),
    ...(address !== undefined && scheme === 'oss' && ossAddressing(address)),
    ...(hasKeys && { credentials: { accessKeyId, secretAccessKey, sessionToken } })
  }
  store.region = given.get('region')?.read(text) ?? store.region
  store.pathStyle = given.get('pathStyle')?.read(flag) ?? store.pathStyle
  // Or else the SDK would go to AWS, or offer it this machine's AWS keys.
  if (scheme === 'oss' && !given.has('endpoint') && !store.endpoint) first.report('OSS needs fs.oss.endpoint too')
  else if (scheme === 'oss' && !store.credentials)
    first.report('OSS needs fs.oss.accessKeyId and fs.oss.accessKeySecret too')
  return store
}

function withScheme(address: string): string {
  return address.includes('://') ? address : `https://${address}`
}

/** OSS wants the bucket in the host name, and names its region in the endpoint. */
function ossAddressing(address: string): Pick<StoreSettings, 'pathStyle' | 'region'> {
  const { hostname } = new URL(address)
  const region = /(?:^|\.)oss-([a-z\d-]+?)(?:-internal)?\./.exec(hostname)?.[1]
  return { pathStyle: hostname === 'localhost' || isIP(hostname.replace(/[[\]]/g, '')) !== 0, region }
}
