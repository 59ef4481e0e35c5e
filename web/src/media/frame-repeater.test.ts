import assert from 'node:assert/strict';
import { test } from 'node:test';
import { FrameRepeater } from './frame-repeater';

/** A moof with a trun of one sample. */
const data = Buffer.from('\0\0\0\x20moof\0\0\0\x18traf\0\0\0\x10trun\0\0\0\0\0\0\0\x01', 'latin1');

/** A group of frames that last 0.1 s, given their presentation times in decode order. */
function after(...starts: number[]): FrameRepeater {
  const repeater = new FrameRepeater();
  for (const [i, start] of starts.entries()) {
    repeater.add({ data, start, decodeTime: 10 + i / 10, duration: 0.1, keyframe: i === 0 }, 9.5);
  }
  return repeater;
}

const times = (repeater: FrameRepeater, position: number) =>
  repeater.due(position).map(({ chunk, offset }) => [chunk.start, Number((chunk.start + offset).toFixed(6))]);

test('a group is repeated once, hidden behind its last frame but for that frame', () => {
  const repeater = after(10, 10.1, 10.2);
  assert.deepEqual(times(repeater, 11.7), []);
  assert.deepEqual(times(repeater, 11.9), [
    [10, 10.200004],
    [10.1, 10.200008],
    [10.2, 10.55],
  ]);
  assert.deepEqual(times(repeater, 20), []);
});

test('of reordered frames only the keyframe is repeated, a few times', () => {
  const repeater = after(10, 10.3, 10.1);
  assert.deepEqual(times(repeater, 12), [[10, 10.65]]);
  assert.deepEqual(times(repeater, 13), []);
  assert.deepEqual(times(repeater, 13.6), [[10, 11]]);
});

test('frames that are late but still coming are not repeated', () => {
  const repeater = after(10);
  repeater.add({ data, start: 10.1, decodeTime: 10.1, duration: 0.1, keyframe: false }, 13);
  assert.deepEqual(times(repeater, 14), []);
});
