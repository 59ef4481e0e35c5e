// The fuzz targets of the player's parsers: a quick seeded run, or with FUZZTIME a random one of that long each.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { concat, fromUtf8, utf8 } from './bytes';
import { applyDelta, parseCatalog } from './catalog/catalog';
import { choose, KINDS, ladders, playableTracks } from './catalog/tracks';
import { PlayerError } from './errors';
import { frameCount, holdLastFrame } from './media/frame-hold';
import { TimedEvents } from './media/timed-events';
import { parseAddress, redirected } from './net/address';

const [, amount, unit] = /^(\d+)([smh])$/.exec(process.env.FUZZTIME ?? '') ?? [];
const run = amount
  ? { numRuns: Infinity, interruptAfterTimeLimit: amount * { s: 1e3, m: 60e3, h: 3600e3 }[unit] }
  : { numRuns: 2000, seed: 1 };

function fuzz(name, inputs, check) {
  test(name, (t) => {
    const result = fc.check(fc.property(...inputs, check), run);
    assert.ok(!result.failed, `${fc.defaultReportMessage(result)}\n${result.errorInstance?.stack}`);
    t.diagnostic(`${result.numRuns} inputs`);
  });
}

/** One of the seeds, with a few runs of bytes replaced. */
function mutated(seeds, pieces) {
  const edit = fc.record({ at: fc.nat(), cut: fc.nat(4), piece: pieces });
  return fc.tuple(fc.constantFrom(...seeds), fc.array(edit, { maxLength: 4 })).map(([seed, edits]) =>
    edits.reduce((bytes, { at, cut, piece }) => {
      const from = at % (bytes.length + 1);
      return concat([bytes.subarray(0, from), piece, bytes.subarray(from + cut)]);
    }, seed),
  );
}

const urls = mutated(
  [
    'https://host:4443/watch/live/cam%201#token=t',
    `moqt://host/moq?a#msf:a.2fb-c--catalog&token=t&fingerprint=${'ab'.repeat(32)}`,
  ].map(utf8),
  fc.oneof(fc.string({ unit: 'binary', maxLength: 3 }), fc.constantFrom(...'%#?/.:@-&[\\')).map(utf8),
).map(fromUtf8);

fuzz('an address is of a web server, or is refused as a bad source', [urls, urls], (src, goAway) => {
  try {
    const address = redirected(parseAddress(src, 'https://page/'), goAway);
    assert.match(address.server.protocol, /^https?:$/);
    assert.equal(new URL(address.msf?.endpoint ?? 'https://host').protocol, 'https:');
  } catch (thrown) {
    if (thrown.code !== 'bad-source') throw thrown;
  }
});

/** Mostly one of the usual values, and sometimes any JSON. */
const usually = (usual) =>
  fc.oneof({ arbitrary: usual, weight: 30 }, { arbitrary: fc.jsonValue({ maxDepth: 1 }), weight: 1 });
const anyOf = (...values) => usually(fc.constantFrom(...values));
const listOf = (entry) => usually(fc.array(usually(entry), { maxLength: 3 }));

const tracks = listOf(
  fc.record({
    name: anyOf('a', 'b', 'a.cmaf'),
    namespace: anyOf(undefined, 'live', 'other'),
    parentName: anyOf('a', 'b'),
    packaging: anyOf('cmaf', 'locmaf'),
    locmafVersion: anyOf('0.3', '0.2'),
    role: anyOf('video', 'audio', undefined),
    codec: anyOf('opus'),
    initRef: anyOf('i'),
    altGroup: anyOf(1, undefined),
    bitrate: anyOf(1, 2),
    avgBitrate: anyOf(undefined, 3),
    width: anyOf(640, undefined),
    height: anyOf(360, undefined),
    label: anyOf('One', undefined),
    lang: anyOf('en', undefined),
    contentProtectionRefIDs: anyOf(undefined, ['p']),
  }),
);
const shared = {
  initDataList: listOf(fc.record({ id: anyOf('i'), type: anyOf('inline'), data: anyOf('AAAA') })),
  contentProtections: listOf(fc.record({ refID: anyOf('p') })),
};
const catalogs = fc.record({ version: anyOf('1'), tracks, ...shared });
const deltas = fc.record({
  deltaUpdate: listOf(fc.record({ op: anyOf('add', 'clone', 'remove'), tracks })),
  ...shared,
});

function accepted(whole, delta) {
  try {
    const catalog = parseCatalog(JSON.stringify(whole), ['live']);
    return delta ? applyDelta(catalog, JSON.stringify(delta), ['live']) : catalog;
  } catch {
    return undefined;
  }
}

fuzz(
  'a catalog is refused, or gives renditions of the types promised',
  [catalogs, fc.option(deltas, { freq: 2 })],
  (whole, delta) => {
    const catalog = accepted(whole, delta);
    if (!catalog) return;
    try {
      for (const { rendition, header } of KINDS.flatMap((kind) =>
        choose(ladders(playableTracks(catalog, kind, Boolean), null), null),
      )) {
        const { name, codec, label = '', language = '', bitrate, width = 0, height = 0 } = rendition;
        for (const text of [name, codec, label, language, header]) assert.equal(typeof text, 'string');
        for (const number of [bitrate, width, height]) assert.equal(typeof number, 'number');
      }
    } catch (thrown) {
      if (!(thrown instanceof PlayerError)) throw thrown;
    }
  },
);

const words = (...values) => Uint8Array.from(values.flatMap((v) => [v >>> 24, v >>> 16, v >>> 8, v]));
const box = (type, ...parts) => concat([words(8 + concat(parts).length), utf8(type), ...parts]);
const bytes = fc.uint8Array({ maxLength: 4 });
/** A box of the right size, whose fields are damaged or missing. */
const leaf = (type, ...seeds) =>
  fc.tuple(mutated(seeds, bytes), fc.nat(60)).map(([body, length]) => box(type, body.subarray(0, length)));

const headers = leaf('trex', words(0, 1, 1, 512, 0, 0)).map((trex) => box('moov', box('mvex', trex)));
const chunks = fc
  .tuple(
    leaf(
      'emsg',
      concat([words(1 << 24, 1000, 0, 5, 9, 7), utf8('urn\0v\0hi')]),
      concat([words(0), utf8('urn\0\0'), words(1000, 5, 9, 7)]),
    ),
    leaf('tfhd', words(0xa, 1, 1, 3000), words(0, 1)),
    leaf('trun', words(0x201, 2, 90, 4, 8), words(0x301, 1, 90, 30, 4), words(0, 3)),
    leaf('saio', words(0, 1, 80), words((1 << 24) | 1, 0, 0, 1, 0, 80)),
    fc.constantFrom(box('mdat', words(1, 2, 3)), new Uint8Array()),
  )
  .chain(([emsg, tfhd, trun, saio, mdat]) => {
    const chunk = concat([emsg, box('moof', box('traf', tfhd, trun, saio)), mdat]);
    return fc.oneof(fc.constant(chunk), mutated([chunk], bytes));
  });

fuzz('a damaged chunk is passed on with the frames that it had', [chunks, headers], (chunk, header) => {
  const before = chunk.slice();
  const events = new TimedEvents();
  events.add({ data: chunk, start: 1 });
  for (const { time } of events.takeDue(Infinity)) assert.ok(Number.isFinite(time));
  const held = holdLastFrame(chunk, header);
  assert.deepEqual(chunk, before);
  assert.ok(held.length - chunk.length <= 4 * frameCount(chunk));
});
