import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { utf8 } from '../bytes';
import { applyDelta, catalogText, namespaceOf, parseCatalog } from './catalog';

const own = ['live', 'demo'];
const parse = (document: object) => parseCatalog(JSON.stringify(document), own);
const base = parse({ version: '1', tracks: [{ name: 'a', codec: 'opus', bitrate: 1 }, { name: 'b' }] });

test('a delta adds, clones and removes in order, and brings its own headers', () => {
  const deltaUpdate = [
    { op: 'add', tracks: [{ name: 'c' }] },
    { op: 'clone', tracks: [{ parentName: 'a', name: 'd', bitrate: 2 }] },
    { op: 'remove', tracks: [{ name: 'a' }] },
  ];
  const initDataList = [{ id: 'c', type: 'inline', data: 'AA' }];
  const updated = applyDelta(base, JSON.stringify({ deltaUpdate, initDataList }), own);
  assert.deepEqual(updated.tracks, [{ name: 'b' }, { name: 'c' }, { name: 'd', codec: 'opus', bitrate: 2 }]);
  assert.deepEqual(updated.initDataList, initDataList);
  assert.equal(base.tracks.length, 2);
});

test('a delta tells tracks of one name apart by their namespaces, however the own one is spelled', () => {
  const tracks = [
    { name: 'a', namespace: 'live/demo', bitrate: 1 },
    { name: 'a', namespace: 'guest', bitrate: 2 },
  ];
  const deltaUpdate = [
    { op: 'clone', tracks: [{ parentName: 'a', parentNamespace: 'guest', name: 'b' }] },
    { op: 'clone', tracks: [{ parentName: 'a', parentNamespace: 'guest', name: 'b', namespace: 'live/demo' }] },
    { op: 'remove', tracks: [{ name: 'a' }] },
  ];
  assert.deepEqual(applyDelta(parse({ version: '1', tracks }), JSON.stringify({ deltaUpdate }), own).tracks, [
    { name: 'a', namespace: 'guest', bitrate: 2 },
    { name: 'b', namespace: 'guest', bitrate: 2 },
    { name: 'b', bitrate: 2 },
  ]);
});

test("a track's namespace is cut into fields as the catalog's own is", () => {
  assert.deepEqual(namespaceOf({ name: 'a' }, own), own);
  assert.deepEqual(namespaceOf({ name: 'a', namespace: 'x/y' }, own), ['x', 'y']);
  assert.deepEqual(namespaceOf({ name: 'a', namespace: 'x/y' }, ['live/demo']), ['x/y']);
});

test('a malformed catalog or delta is refused with its cause', () => {
  assert.throws(() => parse({ version: 'draft-09', tracks: [] }), /version is "draft-09"/);
  assert.throws(() => parse({ version: '1' }), /no tracks/);
  assert.throws(() => parse({ version: '1', tracks: [null] }), /tracks is not a list/);
  assert.throws(() => parse({ version: '1', tracks: Array(1025).fill({ name: 'a' }) }), /at most 1024/);
  assert.throws(() => parse({ version: '1', tracks: [{ name: 1 }] }), /no name/);
  assert.throws(() => parse({ version: '1', tracks: [{ name: 'a', namespace: ['x'] }] }), /namespace of a/);
  assert.throws(() => applyDelta(base, '{}', own), /no deltaUpdate/);
  const orphan = { deltaUpdate: [{ op: 'clone', tracks: [{ parentName: 'x', name: 'y' }] }] };
  assert.throws(() => applyDelta(base, JSON.stringify(orphan), own), /cannot clone y/);
});

test('a gzipped catalog is read, up to 1 MiB', async () => {
  assert.equal(await catalogText(utf8('{}')), '{}');
  assert.equal(await catalogText(gzipSync('{}')), '{}');
  await assert.rejects(catalogText(gzipSync(' '.repeat(2 << 20))), /1 MiB/);
});

test('updates cannot grow a catalog beyond 1 MiB', () => {
  const add = (name) =>
    JSON.stringify({ deltaUpdate: [{ op: 'add', tracks: [{ name, label: 'x'.repeat(600_000) }] }] });
  const grown = applyDelta(parse({ version: '1', tracks: [] }), add('a'), own);
  assert.throws(() => applyDelta(grown, add('b'), own), /1 MiB/);
});

test('a field of the wrong type is named, and one that is null is absent', () => {
  assert.throws(
    () => parse({ version: '1', tracks: [{ name: 'a', avgBitrate: [] }] }),
    /avgBitrate of a is not a number/,
  );
  assert.deepEqual(parse({ version: '1', tracks: [{ name: 'a', label: null }] }).tracks, [{ name: 'a' }]);
});
