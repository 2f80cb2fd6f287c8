import assert from 'node:assert/strict'
import { mkdirSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { after, describe, it } from 'node:test'
import {
  arrowSchema,
  blobEntry,
  buildColumn,
  commit,
  encodeRowGroup,
  inlineFields,
  makeBatch,
  writeDataFile,
  dataFilePath
} from '@inlet/paimon'
import { parseDescriptor, serializeDescriptor, singleBlobFile } from '@inlet/paimon/blobs'
import { closeJudges, judges } from '../judges/index.ts'
import { needs } from '../stack/toolchain.ts'
import { Project } from '../support/project.ts'
import { until } from '../support/until.ts'
import { base64, byId, filesIn, only, openTable, payload, serve } from './support.ts'

const BLOB_TABLE = { 'row-tracking.enabled': 'true', 'data-evolution.enabled': 'true' }

async function assertAllRead(t, project: Project, table: string, expected) {
  const columns = Object.keys(expected[0])
  assert.deepEqual(byId(await (await openTable(t, project, table)).rows(columns)), expected, 'Inlet')
  for (const judge of Object.values(judges)) {
    const { rows } = await judge.read({ warehouse: project.warehouse, table })
    assert.deepEqual(byId(only(rows, columns)), expected, judge.name)
  }
}

describe('blob tables and Paimon', await needs('python', 'java-paimon'), () => {
  after(closeJudges)

  it('reads back the same bytes in all three modes, from every form of input', async (t) => {
    const project = new Project(t).configure({
      tiering: { memory: '16mb' },
      tables: {
        'db.media': {
          source: { files: ['a.jsonl'] },
          columns: { id: 'INT', image: 'BLOB', kind: 'STRING', audio: 'BYTES', link: 'BLOB', video: 'BLOB' },
          'partitioned-by': ['kind'],
          blobs: { allow: ['./uploads'] },
          options: {
            'blob-field': 'audio',
            'blob-descriptor-field': 'link, video',
            'blob-external-storage-field': 'video',
            'blob-external-storage-path': './external',
            'blob.target-file-size': '4kb'
          }
        }
      }
    })
    mkdirSync(join(project.directory, 'uploads'))
    let uploads = 0
    const upload = (bytes: Buffer) => {
      const uri = join(project.directory, 'uploads', `${uploads++}`)
      writeFileSync(uri, bytes)
      return uri
    }
    const references = [
      (bytes) => ({ uri: upload(bytes) }),
      (bytes) => ({
        uri: `file://${upload(Buffer.concat([payload(0, 7), bytes, payload(0, 9)]))}`,
        offset: 7,
        length: bytes.length
      }),
      (bytes) => base64(serializeDescriptor({ uri: upload(bytes), offset: 0, length: -1 }))
    ]
    const forms = [...references, base64, (bytes) => `data:image/png;base64,${base64(bytes)}`]
    const sized = (seed: number, nullEvery: number, size: number) =>
      seed % nullEvery === 0 ? null : payload(seed, seed % 11 === 3 ? 0 : seed % 29 === 2 ? 300_000 : size + seed)
    const rows = Array.from({ length: 60 }, (_, id) => ({
      id,
      kind: `k${id % 2}`,
      image: sized(id, 7, 1500),
      audio: sized(id + 100, 5, 600),
      link: sized(id + 200, 4, 50),
      video: sized(id + 300, 6, 900)
    }))
    const spelled = (bytes, choices, turn) => bytes && choices[turn % choices.length](bytes)
    const lines = rows.map(({ id, kind, image, audio, link, video }) => ({
      id,
      kind,
      image: spelled(image, forms, id),
      audio: spelled(audio, forms, id + 1),
      link: spelled(link, references, id),
      video: spelled(video, forms, id + 2)
    }))
    for (const half of [lines.slice(0, 33), lines.slice(33)]) {
      project.writeLines('a.jsonl', half, 'a')
      await project.tier()
    }

    const expected = rows.map((row) => ({
      ...row,
      ...Object.fromEntries(['image', 'audio', 'link', 'video'].map((name) => [name, base64(row[name])]))
    }))
    await assertAllRead(t, project, 'db.media', expected)

    const ours = await openTable(t, project, 'db.media')
    const files = await ours.files()
    const startsOf = (column) =>
      files.filter((file) => file.writeColumns.join() === column).map((file) => file.firstRowId)
    assert.ok(startsOf('image').length > 8 && startsOf('audio').length > 4)
    assert.notDeepEqual(startsOf('image'), startsOf('audio'))
    assert.deepEqual([startsOf('link'), startsOf('video')], [[], []])
    assert.ok(filesIn(join(project.directory, 'external')).filter((name) => name.endsWith('.blob')).length > 4)

    const address = { warehouse: project.warehouse, table: 'db.media' }
    const rowIds = byId(await ours.rows(['id', '_ROW_ID']))
    assert.deepEqual(
      rowIds.map((row) => Number(row._ROW_ID)).sort((a, b) => a - b),
      [...rows.keys()]
    )
    assert.deepEqual(byId(only((await judges.java2.readWithRowIds(address)).rows, ['id', '_ROW_ID'])), rowIds)
    for (const judge of Object.values(judges)) {
      const filtered = await judge.read({ ...address, filter: [{ column: 'id', op: '>=', value: 40 }] })
      const kept = byId(only(filtered.rows, Object.keys(expected[0]))).filter(({ id }) => id >= 40)
      assert.deepEqual(kept, expected.slice(40), judge.name)
      assert.equal(filtered.files.filter((name) => name.endsWith('.parquet')).length, 2, judge.name)
    }
  })

  it('lets a table of annotations point into the images of another, and copies nothing', async (t) => {
    const project = new Project(t).configure({
      tables: {
        'db.images': {
          source: { files: ['images.jsonl'] },
          columns: { id: 'INT', image: 'BINARY' },
          options: { 'blob-field': 'image' }
        },
        'db.annotations': {
          source: { files: ['annotations.jsonl'] },
          columns: { id: 'INT', label: 'STRING', image: 'BINARY' },
          blobs: { allow: ['./warehouse/db.db/images'] },
          options: { 'blob-field': 'image', 'blob-descriptor-field': 'image' }
        }
      }
    })
    const images = [1, 2, 3].map((id) => ({ id, image: base64(payload(id, 100_000)) }))
    project.writeLines('images.jsonl', images)
    project.writeLines('annotations.jsonl', [])
    await project.tier()

    const descriptors = await (await openTable(t, project, 'db.images')).rows(['id', 'image'], { asDescriptors: true })
    const asJson = (row) => ({ ...row, image: parseDescriptor(Buffer.from(row.image, 'base64')) })
    const annotations = descriptors.map((row) => ({ ...(row.id === 2 ? asJson(row) : row), label: 'cat' }))
    project.writeLines('annotations.jsonl', [...annotations, { ...images[0], id: 4 }])
    await project.tier()

    await assertAllRead(t, project, 'db.annotations', images)
    const directory = project.tableDirectory('db.annotations')
    assert.ok(filesIn(directory).reduce((sum, name) => sum + statSync(join(directory, name)).size, 0) < 50_000)
    const annotated = await openTable(t, project, 'db.annotations')
    assert.deepEqual(await annotated.rows(['id', 'image'], { asDescriptors: true }), descriptors)
    const [error] = await (await openTable(t, project, 'db.annotations_errors')).rows(['reason'])
    assert.match(error.reason, /^Column image: expected a reference or a BlobDescriptor/)
  })

  it('numbers the rows again when a commit has lost a race', async (t) => {
    const project = new Project(t).configure({})
    const address = { warehouse: project.warehouse, table: 'db.raced' }
    const rows = [0, 1, 2, 3].map((id) => ({ id, image: base64(payload(id, 500)) }))
    const theirs = { ...address, columns: { id: 'INT', image: 'BLOB' }, options: BLOB_TABLE }
    await judges.java2.write({ ...theirs, commits: [rows.slice(0, 1)] })

    const { table, rows: read, files } = await openTable(t, project, 'db.raced')
    const [fields, place] = [inlineFields(table.schema), { partition: new Uint8Array(12), bucket: 0 }]
    const batch = makeBatch(arrowSchema(fields), [buildColumn(fields[0].type, [3])], 1)
    const data = await writeDataFile(table, place, [await encodeRowGroup(batch, { ...table.writeOptions, fields })])
    const path = dataFilePath(table, place, 'data-ours-0.blob')
    await table.store.write(path, singleBlobFile(ReadableStream.from([payload(3, 500)])))
    const blob = blobEntry(table, place, 'image', {
      name: 'data-ours-0.blob',
      size: await table.store.size(path),
      rowCount: 1
    })

    const parents = []
    await commit(table, 'test', async (parent) => {
      if (parents.push(parent.id) === 1) await judges.java2.write({ ...theirs, commits: [rows.slice(1, 3)] })
      return { kind: 'APPEND', entries: [data, blob] }
    })
    assert.deepEqual(parents, [1, 2])
    assert.deepEqual(
      (await files()).slice(-2).map((file) => [file.firstRowId, file.minSequence]),
      [
        [3, 3n],
        [3, 3n]
      ]
    )
    assert.deepEqual(
      (await read(['_ROW_ID'])).map((row) => row._ROW_ID),
      ['0', '1', '2', '3']
    )
    await assertAllRead(t, project, 'db.raced', rows)
  })

  it('has each payload once after kill -9 in the middle of writes', async (t) => {
    const rows = Array.from({ length: 12 }, (_, id) => ({
      id,
      image: payload(id, id % 4 === 3 ? 600_000 : 900),
      video: payload(id + 50, 700)
    }))
    const stalled = new Set<number>()
    const { origin } = await serve(t, (request, response) => {
      const { id, image } = rows[Number(request.url.slice(1))]
      const stalls = id % 4 === 3 && !stalled.has(id)
      response.writeHead(200, { 'content-length': image.length })
      if (stalls) response.write(image.subarray(0, 500_000))
      else response.end(image)
    })
    const project = new Project(t).configure({
      tiering: { memory: '16mb' },
      tables: {
        'db.t': {
          source: { files: ['a.jsonl'] },
          columns: { id: 'INT', image: 'BLOB', video: 'BLOB' },
          blobs: { allow: [origin], timeout: '5min', deadline: '5min' },
          options: {
            'table.datalake.freshness': '100ms',
            'blob-descriptor-field': 'video',
            'blob-external-storage-field': 'video',
            'blob-external-storage-path': './external'
          }
        }
      }
    })
    project.writeLines(
      'a.jsonl',
      rows.map(({ id, video }) => ({ id, image: { uri: `${origin}/${id}` }, video: base64(video) }))
    )

    const bucket = join(project.tableDirectory('db.t'), 'bucket-0')
    for (const id of [3, 7, 11]) {
      const before = new Set(filesIn(bucket))
      const inlet = project.start(['tier'])
      // The rows before a stalled download are committed while it is still under way.
      await inlet.until(`offset ${id} is committed`, () => project.snapshots('db.t').at(-1)?.offsets[0].offset === id)
      const isHalfWritten = (name) =>
        !before.has(name) && statSync(join(bucket, name), { throwIfNoEntry: false })?.size === 500_004
      await until('a blob file is half written', () => filesIn(bucket).some(isHalfWritten))
      await inlet.stop('SIGKILL')
      stalled.add(id)
    }
    await project.tier()
    await assertAllRead(
      t,
      project,
      'db.t',
      rows.map(({ id, image, video }) => ({ id, image: base64(image), video: base64(video) }))
    )
  })

  for (const judge of Object.values(judges)) {
    it(`reads a blob table that ${judge.name} wrote`, async (t) => {
      const project = new Project(t)
      const linked = join(project.directory, 'linked')
      writeFileSync(linked, payload(9, 100))
      const columns = { id: 'INT', image: 'BLOB', link: 'BLOB' }
      const options = { 'blob-descriptor-field': 'link' }
      project.configure({
        tables: { 'db.t': { source: { files: ['none'] }, columns, options, blobs: { allow: [linked] } } }
      })
      const rows = Array.from({ length: 30 }, (_, id) => ({
        id,
        image: id % 7 === 3 ? null : base64(payload(id, id % 9 === 4 ? 0 : 700)),
        link: base64(serializeDescriptor({ uri: linked, offset: id, length: 20 }))
      }))
      await judge.write({
        warehouse: project.warehouse,
        table: 'db.t',
        columns,
        options: { ...BLOB_TABLE, ...options, 'blob.target-file-size': '2kb' },
        commits: [rows.slice(0, 20), rows.slice(20)]
      })
      assert.deepEqual(
        await (await openTable(t, project, 'db.t')).rows(['_ROW_ID', 'link', 'image', 'id']),
        rows.map((row) => ({
          ...row,
          _ROW_ID: `${row.id}`,
          link: base64(payload(9, 100).subarray(row.id, row.id + 20))
        }))
      )
    })
  }

  it('reads columns that Java replaced later, and goes on tiering after them', async (t) => {
    const project = new Project(t).configure({
      tables: {
        'db.t': {
          source: { files: ['a.jsonl'] },
          columns: { id: 'INT', label: 'STRING', tags: 'ARRAY<STRING>', isSeen: 'BOOLEAN', image: 'BLOB' },
          options: { 'target-file-size': '1gb' }
        }
      }
    })
    // More rows than one batch holds.
    const rows = Array.from({ length: 20_003 }, (_, id) => ({
      id,
      label: 'old',
      isSeen: id % 3 === 0,
      image: id % 5 === 0 ? null : base64(Buffer.from(`image ${id}`))
    }))
    const tier = (some) => (project.writeLines('a.jsonl', some, 'a'), project.tier())
    await tier(rows.slice(0, 20_000))
    await tier(rows.slice(20_000, 20_002))
    const replaced = rows.slice(0, 20_000).map(({ id }) => ({ label: id % 4 === 0 ? null : `new ${id}` }))
    await judges.java2.replaceColumns({ warehouse: project.warehouse, table: 'db.t', firstRowId: 0, rows: replaced })
    await tier(rows.slice(20_002))

    const expected = rows.map((row, id) => ({ ...row, ...replaced[id] }))
    const columns = Object.keys(expected[0])
    assert.deepEqual(await (await openTable(t, project, 'db.t')).rows(columns), expected)
    const { rows: theirs } = await judges.pypaimon.read({ warehouse: project.warehouse, table: 'db.t' })
    assert.deepEqual(byId(only(theirs, columns)), expected)
  })
})
