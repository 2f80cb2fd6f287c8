// Writes inlet.schema.json, for editors: `npm run schema`. It says what can be said of one value at a time, and leaves
// the rules between values to the loader.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { OPTION_NAMES } from '@inlet/paimon/schema'
import { repository } from './workspaces.js'

const ref = (name) => ({ $ref: `#/definitions/${name}` })
// Draft 7 ignores whatever stands beside a $ref.
const described = (name) => (description) => ({ description, allOf: [ref(name)] })
const [text, texts, flag, duration, size, address] = ['text', 'texts', 'flag', 'duration', 'size', 'address'].map(
  described
)
const orVariable = (...forms) => ({ anyOf: [...forms, ref('variable')] })
const matching = (pattern) => ({ type: 'string', pattern })
const inAnyCase = (words) =>
  matching(`^(${words.join('|').replace(/[a-z]/g, (letter) => `[${letter}${letter.toUpperCase()}]`)})$`)
const choice = (words, description) => ({ description, ...orVariable({ enum: words }, inAnyCase(words)) })
/** Editors read YAML with types, so a block with nothing in it is null. */
const block = (description, properties, required) => ({
  description,
  type: required ? 'object' : ['object', 'null'],
  properties,
  required,
  additionalProperties: false
})

const definitions = {
  variable: {
    description: 'A value with ${NAME} or ${NAME:-default}, filled in from the environment.',
    ...matching('(^|[^$])\\$\\{[A-Za-z_]\\w*(:-[^}]*)?\\}')
  },
  text: { type: ['string', 'number', 'boolean'] },
  texts: { type: ['array', 'string', 'number', 'boolean', 'null'], items: ref('text') },
  flag: orVariable({ type: 'boolean' }, inAnyCase(['true', 'false'])),
  duration: orVariable(matching('^\\s*(0+|\\d+\\s*[A-Za-zµ]+)\\s*$'), { const: 0 }),
  size: orVariable(matching('^\\s*\\d+\\s*[A-Za-z]*\\s*$'), { type: 'integer', minimum: 0 }),
  address: orVariable(matching('^([\\w.-]+|\\[[\\dA-Fa-f:.]+\\]):\\d{1,5}$'))
}

const ssl = block('TLS with your own authority or a client certificate.', {
  ca: text("The authority's certificate, as PEM text or a path. By default, Node's authorities."),
  cert: text('A client certificate, as PEM text or a path. It needs key.'),
  key: text("The client certificate's key, as PEM text or a path."),
  passphrase: text('Opens an encrypted key.'),
  'reject-unauthorized': flag("false skips the check of the broker's certificate. Default: true.")
})

const kafka = block(
  'The cluster that holds the topics.',
  {
    brokers: texts('host:port addresses, as a list or with commas.'),
    ssl: { description: 'true, or a block with certificates. Default: false.', anyOf: [ref('flag'), ssl] },
    sasl: block(
      'Signs in to the brokers.',
      {
        mechanism: choice(['plain', 'scram-sha-256', 'scram-sha-512'], 'The SASL mechanism.'),
        username: text('The SASL user.'),
        password: text('Best given as ${NAME}.')
      },
      ['mechanism', 'username', 'password']
    )
  },
  ['brokers']
)

const grant = block(
  'A token and what it may read.',
  {
    token: text('Sent as "Authorization: Bearer TOKEN". Best given as ${NAME}.'),
    tables: texts('The tables that it may read. * stands for any text.')
  },
  ['token', 'tables']
)

const source = {
  ...block('Where the records come from: a topic or files.', {
    topic: text('One Kafka topic.'),
    files: texts('JSON Lines files. Each is a log bucket, numbered in list order.'),
    format: choice(
      ['json', 'raw', 'avro', 'debezium-json', 'debezium-avro'],
      'How values are parsed. Avro needs schema-registry, and Debezium a primary-key. Default: json.'
    ),
    start: {
      ...text('Where a new table starts: earliest (the default), latest, an ISO 8601 time or epoch milliseconds.'),
      examples: ['earliest', 'latest']
    },
    'max-record-size': size('The largest record, up to 1gb. Default: 32mb.'),
    'max-batch-size': size('The largest record batch once decompressed, up to 1gb. Default: 64mb.')
  }),
  oneOf: [{ required: ['topic'] }, { required: ['files'] }]
}

const columnType = {
  description: 'A Paimon type. NOT NULL may follow it.',
  type: 'string',
  examples: ['STRING', 'BOOLEAN', 'INT', 'BIGINT', 'DOUBLE', 'DECIMAL(15, 2)', 'DATE', 'TIMESTAMP(3)', 'BYTES', 'BLOB']
}

const column = block(
  'A column that does not simply read the key of its own name.',
  {
    type: columnType,
    from: text('What fills it: a path such as address.city, $key, $value, $header.<name> or date(column).'),
    unit: choice(['s', 'ms', 'us', 'ns'], 'The unit of epoch numbers, for a type that holds a date or a time.')
  },
  ['type']
)

const commonOptions = {
  'table.datalake.enabled': flag('false pauses the table. Default: true.'),
  'table.datalake.freshness': duration('A record is visible within this time plus one commit. Default: 3min.'),
  'table.datalake.format': choice(['paimon'], 'The only format.'),
  'table.datalake.auto-compaction': flag('Compacts small files. Default: true.'),
  'table.datalake.auto-expire-snapshot': flag('Expires old snapshots and removes orphan files. Default: true.'),
  bucket: text('The number of buckets, or -1 for none. Default: -1; with a primary key, 4.'),
  'bucket-key': texts('The columns that choose a bucket. Default: the primary key, less the partition keys.'),
  'changelog-producer': text('With a primary key: input (the default) stores each change too, and none does not.'),
  'sequence.field': texts("With a primary key: the columns whose greatest value wins, ahead of the log's order."),
  'file.compression': text('zstd (the default), snappy, gzip, lz4 or none.'),
  'target-file-size': size('The size that a data file aims for.'),
  'blob-field': texts('BYTES or BINARY columns to store as BLOB.'),
  'blob-descriptor-field': texts('Blob columns that are stored as descriptors.'),
  'blob-external-storage-field': texts('The descriptor columns whose payloads Inlet writes.'),
  'blob-external-storage-path': text('The folder, s3:// or oss:// prefix that those payloads go to.')
}

const options = {
  description: "Fluss's and Paimon's table options. With paimon. in front, any other is stored for other engines.",
  type: ['object', 'null'],
  properties: commonOptions,
  propertyNames: {
    anyOf: [
      { enum: [...new Set([...Object.keys(commonOptions), ...OPTION_NAMES])].sort() },
      { pattern: '^(paimon|fields|blob-descriptor|fs\\.oss)\\.' }
    ]
  },
  additionalProperties: ref('texts')
}

const table = block(
  'A table, named database.table.',
  {
    source,
    columns: {
      description: "Columns by name, each a type or a block. Avro's can be left to its schema.",
      type: 'object',
      minProperties: 1,
      additionalProperties: { description: 'A type, or a block with type, from and unit.', anyOf: [columnType, column] }
    },
    'partitioned-by': texts('Partition columns: BOOLEAN, DECIMAL, DATE, an integer or text.'),
    'primary-key': texts('Makes a primary-key table. It must include the partition columns.'),
    watermark: block('How event time advances.', {
      column: text('The timestamp column that holds event time. Default: __timestamp.'),
      delay: duration('How far the watermark trails the greatest event time. Default: 0.'),
      'idle-timeout': duration('A log bucket that is silent for this long stops holding it back. Default: 1min.'),
      'max-ahead': duration('An event time further past the clock does not move it. Default: 10min.')
    }),
    blobs: block("Where a blob's references may point, and their limits.", {
      allow: texts('Folders, s3:// or oss:// prefixes, and http:// or https:// addresses. Default: none.'),
      'max-size': size('The most that one reference may hold, up to 64gb. Default: 16gb.'),
      timeout: duration('How long a source may send nothing. Default: 30s.'),
      deadline: duration('How long a failing reference is tried again. Default: 2min.'),
      concurrency: text('References followed at once, from 1 to 32. Default: 8.')
    }),
    'on-error': choice(
      ['dead-letter', 'fail'],
      'A bad record goes to <table>_errors, or stops the table. Default: dead-letter; with a primary key, fail.'
    ),
    'unknown-fields': choice(
      ['ignore', 'error', 'add'],
      'What a field that no column reads does. Default: ignore; without columns, add.'
    ),
    options
  },
  ['source']
)

const keys = {
  warehouse: text('Where the tables are: a local path, file:///path or s3://bucket/prefix.'),
  namespace: text('Names Kafka groups. Default: a hash of the warehouse.'),
  catalog: choice(['filesystem'], 'The only kind of catalog so far.'),
  metastore: choice(['filesystem'], 'Another name for catalog.'),
  kafka,
  s3: block('How to reach an s3:// warehouse.', {
    endpoint: text('An http:// or https:// address. Default: AWS.'),
    region: text('Default: from the environment.'),
    'access-key': text("It needs secret-key. Default: the AWS SDK's chain."),
    'secret-key': text('Best given as ${NAME}.'),
    'session-token': text('It needs the two keys.'),
    'path-style': flag('Puts the bucket in the path, not the host name. Default: on with an endpoint.')
  }),
  'schema-registry': block(
    'The registry that holds Avro schemas.',
    {
      url: text('An http:// or https:// address.'),
      username: text('For basic authentication. It needs password.'),
      password: text('Best given as ${NAME}.')
    },
    ['url']
  ),
  redis: text('A redis:// or rediss:// address. With it, many workers share the tables.'),
  tiering: block('Settings of a tiering worker.', {
    memory: size('The budget for buffered rows of all tables, at least 16mb. Default: 256mb.'),
    'session-timeout': duration('With redis: how long a silent worker keeps its log buckets. Default: 10s.'),
    listen: address('The host:port where a worker serves its metrics and probes.')
  }),
  server: block('Settings of the read service.', {
    listen: address('host:port. Port 0 takes a free one. Default: 127.0.0.1:8080.'),
    auth: choice(['none', 'tokens'], 'Any address but loopback needs tokens, or none. Default: tokens if any.'),
    tokens: { description: 'Who may read what.', anyOf: [{ type: ['array', 'null'], items: grant }, grant] }
  }),
  tables: {
    description: 'Tables by database.table.',
    type: ['object', 'null'],
    propertyNames: { pattern: '^[^.]+\\.[^.]+$' },
    additionalProperties: table
  }
}

export const schema = {
  $schema: 'http://json-schema.org/draft-07/schema#',
  title: 'inlet.yaml',
  ...block('What Inlet tiers, from where and to where.', keys, ['warehouse']),
  patternProperties: { '^x-': { description: 'Ignored: a home for YAML anchors.' } },
  definitions
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  writeFileSync(join(repository, 'inlet.schema.json'), `${JSON.stringify(schema, null, 2)}\n`)
}
