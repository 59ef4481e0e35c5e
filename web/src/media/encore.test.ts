import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Encore } from './encore';

/** A moof with a trun of one sample. */
const data = Buffer.from('\0\0\0\x20moof\0\0\0\x18traf\0\0\0\x10trun\0\0\0\0\0\0\0\x01', 'latin1');

/** A group of frames that last 0.1 s, given their presentation times in decode order. */
function after(...starts: number[]): Encore {
  const encore = new Encore();
  for (const [i, start] of starts.entries()) {
    encore.add({ data, start, decodeTime: 10 + i / 10, duration: 0.1, keyframe: i === 0 }, 9.5);
  }
  return encore;
}

const times = (encore: Encore, position: number) =>
  encore.due(position).map(({ chunk, offset }) => [chunk.start, Number((chunk.start + offset).toFixed(6))]);

test('a group is repeated once, hidden behind its last frame but for that frame', () => {
  const encore = after(10, 10.1, 10.2);
  assert.deepEqual(times(encore, 11.7), []);
  assert.deepEqual(times(encore, 11.9), [
    [10, 10.200004],
    [10.1, 10.200008],
    [10.2, 10.55],
  ]);
  assert.deepEqual(times(encore, 20), []);
});

test('of reordered frames only the keyframe is repeated, a few times', () => {
  const encore = after(10, 10.3, 10.1);
  assert.deepEqual(times(encore, 12), [[10, 10.65]]);
  assert.deepEqual(times(encore, 13), []);
  assert.deepEqual(times(encore, 13.6), [[10, 11]]);
});

test('frames that are late but still coming get no encore', () => {
  const encore = after(10);
  encore.add({ data, start: 10.1, decodeTime: 10.1, duration: 0.1, keyframe: false }, 13);
  assert.deepEqual(times(encore, 14), []);
});
