import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { test } from 'node:test';

import { Instance, needsVectors, readCase, vectors } from './loader.mjs';

const QUIC_VARINTS = 1;
const NON_SYNC = 0x10000;

const wasm = new Instance();

function caseNames(set, count) {
  const names = readdirSync(`${vectors}/${set}`).filter((name) => name !== 'LICENSE');
  assert.equal(names.length, count);
  return names;
}

/** The body of the box at a path. */
function box(bytes, type, ...path) {
  for (let rest = bytes; rest.length; rest = rest.subarray(rest.readUInt32BE())) {
    if (rest.toString('latin1', 4, 8) !== type) continue;
    const body = rest.subarray(8, rest.readUInt32BE());
    return path.length ? box(body, ...path) : body;
  }
}

function timescaleOf(header) {
  const mdhd = box(header, 'moov', 'trak', 'mdia', 'mdhd');
  return mdhd.readUInt32BE(mdhd[0] ? 20 : 12);
}

/** The effective values of a CMAF chunk (ISO/IEC 14496-12 section 8.8), read without the module. */
function valuesOf(header, chunk) {
  const [tfhd, tfdt, trun, senc] = ['tfhd', 'tfdt', 'trun', 'senc'].map((type) => box(chunk, 'moof', 'traf', type));
  const trex = box(header, 'moov', 'mvex', 'trex');
  const optionalFields = (body, at) => (flag) => {
    if (!(body.readUInt32BE() & flag)) return undefined;
    at += 4;
    return body.readInt32BE(at - 4);
  };
  const [, ...overrides] = [0x2, 0x8, 0x10, 0x20].map(optionalFields(tfhd, 8));
  const [duration, size, flags] = overrides.map((value, i) => value ?? trex.readInt32BE(12 + 4 * i));
  const field = optionalFields(trun, 8);
  const [, firstFlags] = [0x1, 0x4].map(field);
  const bmdt = tfdt[0] ? Number(tfdt.readBigUInt64BE(4)) : tfdt.readUInt32BE(4);
  const values = { bmdt, durations: [], sizes: [], flags: [], ctos: [], mdat: box(chunk, 'mdat') };
  for (let i = 0; i < trun.readUInt32BE(4); i++) {
    values.durations.push(field(0x100) ?? duration);
    values.sizes.push(field(0x200) ?? size);
    values.flags.push(field(0x400) ?? (i ? flags : (firstFlags ?? flags)));
    values.ctos.push(field(0x800) ?? 0);
  }
  // A senc that ends after its sample count says nothing.
  return { ...values, encryption: senc?.length > 8 ? senc : undefined };
}

/** Checks every decoder_frame of the last chunk, and returns their bytes joined. */
function checkFrames(decoder, timescale, { bmdt, durations = [], sizes, flags, ctos }) {
  let time = bmdt;
  const frames = durations.map((duration, i) => {
    wasm.must(wasm.exports.decoder_frame(decoder, i));
    const { bytes, numbers } = wasm.result();
    assert.deepEqual(
      [bytes.length, ...numbers.slice(0, 3).map((seconds) => Math.round(seconds * timescale) + 0), numbers[3]],
      [sizes[i], time, time + ctos[i], duration, flags[i] & NON_SYNC ? 0 : 1],
    );
    time += duration;
    return bytes;
  });
  assert.equal(wasm.exports.decoder_frame(decoder, frames.length), -1);
  return Buffer.concat(frames);
}

test('the 0.3 vectors decode to their canonical bytes and frames', needsVectors, async (t) => {
  for (const name of caseNames('locmaf-0.3', 14)) {
    await t.test(name, () => {
      const { header, objects } = readCase('locmaf-0.3', name);
      const decoder = wasm.newDecoder(header);
      assert.equal(wasm.result().numbers[0], timescaleOf(header));
      for (const object of objects) {
        if (object.startsGroup) wasm.exports.decoder_reset(decoder);
        const { bytes, numbers } = wasm.decode(decoder, object.bytes);
        const effective = JSON.parse(object.read('effective', '.json'));
        assert.deepEqual(bytes, object.read('canonical', '.cmfc'), object.file);
        assert.equal(numbers[0], effective.sampleCount ?? 0);
        const frames = checkFrames(decoder, timescaleOf(header), effective);
        if (!effective.rawBoxes) assert.equal(createHash('sha256').update(frames).digest('hex'), effective.mdatSha256);
      }
    });
  }
});

test('the 0.2 vectors decode to the samples, times and IVs of their sources', needsVectors, async (t) => {
  for (const name of caseNames('locmaf-0.2', 7)) {
    await t.test(name, () => {
      const { header, objects } = readCase('locmaf-0.2', name);
      const decoder = wasm.newDecoder(header, '0.2', QUIC_VARINTS);
      for (const object of objects) {
        if (object.startsGroup) wasm.exports.decoder_reset(decoder);
        const source = valuesOf(header, object.read('source', '.cmfc'));
        assert.deepEqual(valuesOf(header, wasm.decode(decoder, object.bytes).bytes), source, object.file);
        assert.deepEqual(checkFrames(decoder, timescaleOf(header), source), source.mdat);
      }
    });
  }
});

test('a bad header or version makes no decoder', needsVectors, () => {
  const { header } = readCase('locmaf-0.3', 'uniform');
  assert.throws(() => wasm.newDecoder(header, '9.9'), /-1: .*version/i);
  for (let length = 0; length < header.length; length++) {
    assert.throws(() => wasm.newDecoder(header.subarray(0, length)), /-1: \w/);
  }
});

test('an object that builds on a missing one gives -2, until the next full header', needsVectors, () => {
  const {
    header,
    objects: [full, delta],
  } = readCase('locmaf-0.3', 'uniform');
  const decoder = wasm.newDecoder(header);
  wasm.decode(decoder, full.bytes);
  wasm.exports.decoder_reset(decoder);
  assert.throws(() => wasm.decode(decoder, delta.bytes), /-2: \w/);
  assert.equal(wasm.exports.decoder_frame(decoder, 0), -1);
  wasm.decode(decoder, full.bytes);
  assert.deepEqual(wasm.decode(decoder, delta.bytes).bytes, delta.read('canonical', '.cmfc'));
});

test('an unknown 0.2 header gives -3', needsVectors, () => {
  const decoder = wasm.newDecoder(readCase('locmaf-0.2', 'aac-clear').header, '0.2', QUIC_VARINTS);
  assert.throws(() => wasm.decode(decoder, [61, 0]), /-3: .*61/);
});

for (const [set, name, ...options] of [
  ['locmaf-0.3', 'cenc-subsamples'],
  ['locmaf-0.3', 'genboxes'],
  ['locmaf-0.2', 'avc-cenc', '0.2', QUIC_VARINTS],
]) {
  test(`damaged objects of ${set}/${name} do not spoil the next full header`, needsVectors, () => {
    const {
      header,
      objects: [full, delta],
    } = readCase(set, name);
    const decoder = wasm.newDecoder(header, ...options);
    const whole = wasm.decode(decoder, full.bytes).bytes;
    let refused = 0;
    for (const { bytes } of [full, delta]) {
      for (let at = 0; at < 64; at++) {
        const changed = [0, 1, 0x7f, 0x80, 0xff].map((value) => Buffer.from(bytes).fill(value, at, at + 1));
        for (const damaged of [bytes.subarray(0, at), ...changed]) {
          if (wasm.exports.decoder_decode(decoder, ...wasm.put(damaged)) < 0) {
            assert.match(wasm.result().bytes.toString(), /LOCMAF/);
            refused++;
          }
          wasm.exports.decoder_frame(decoder, 0);
          assert.deepEqual(wasm.decode(decoder, full.bytes).bytes, whole);
        }
      }
    }
    assert.ok(refused >= 64, `only ${refused} were refused`);
  });
}
