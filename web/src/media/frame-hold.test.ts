import assert from 'node:assert/strict';
import { test } from 'node:test';
import { type Bytes, concat, utf8 } from '../bytes';
import { holdLastFrame } from './frame-hold';

const HELD_DURATION = 0x7fffffff;

const words = (...values: number[]) => Uint8Array.from(values.flatMap((v) => [v >>> 24, v >>> 16, v >>> 8, v]));
const box = (type: string, ...parts: Uint8Array[]): Bytes =>
  concat([words(8 + concat(parts).length), utf8(type), ...parts]);

const header = box('moov', box('mvex', box('trex', words(0, 1, 1, 512, 0, 0))));

/** An encrypted chunk whose offsets are right for its layout. */
function chunk(tfhd: number[], flags: number, rows: number[][]): Bytes {
  const senc = box('senc', words(0, rows.length, 7, 7));
  const moof = (dataOffset: number, ivOffset: number) => {
    const trun = box('trun', words(flags | 1, rows.length, dataOffset, ...rows.flat()));
    return box('moof', box('traf', box('tfhd', words(...tfhd)), trun, box('saio', words(0, 1, ivOffset)), senc));
  };
  const { length } = moof(0, 0);
  return concat([box('styp'), moof(length + 8, length - 8), box('mdat', words(1, 2, 3))]);
}

test('a duration that is listed is replaced, in the last sample alone', () => {
  const timed = (last: number) =>
    chunk([0, 1], 0x300, [
      [30, 4],
      [last, 8],
    ]);
  const original = timed(30);
  assert.deepEqual(holdLastFrame(original, header), timed(HELD_DURATION));
  assert.deepEqual(original, timed(30));
});

test('default durations are spelled out, and the offsets to the media and the IVs follow', () => {
  for (const [tfhd, duration] of [
    [[0xa, 1, 1, 3000], 3000],
    [[0, 1], 512],
  ] as [number[], number][]) {
    const want = chunk(tfhd, 0x300, [
      [duration, 4],
      [HELD_DURATION, 8],
    ]);
    assert.deepEqual(holdLastFrame(chunk(tfhd, 0x200, [[4], [8]]), header), want);
    assert.deepEqual(holdLastFrame(chunk(tfhd, 0, [[]]), header), chunk(tfhd, 0x100, [[HELD_DURATION]]));
  }
});

test('a damaged chunk never makes it allocate much or throw anything but a RangeError', () => {
  const good = chunk([0x8, 1, 3000], 0, [[]]);
  for (let at = 0; at < good.length; at++) {
    for (const value of [0, 1, 9, 0x7f, 0xff]) {
      for (const bad of [good.with(at, value), good.slice(0, at)]) {
        try {
          assert.ok(holdLastFrame(bad, header).length <= 5 * good.length);
        } catch (thrown) {
          assert.ok(thrown instanceof RangeError, `byte ${at}: ${thrown}`);
        }
      }
    }
  }
});

test('a chunk whose last box is too short for its fields is left as it is', () => {
  const damaged = box('moof', box('traf', box('trun', words(0x201, 1, 90, 4)), box('saio')));
  assert.equal(holdLastFrame(damaged, header), damaged);
});
