import assert from 'node:assert/strict';
import { test } from 'node:test';
import { aheadOf } from './spans';
import { Timeline } from './timeline';

/** Frames of a second, with a keyframe every tenth. */
function timeline(...runs: [from: number, to: number][]): Timeline {
  const result = new Timeline();
  for (const [from, to] of runs) {
    for (let t = from; t < to; t++) result.add({ decodeTime: t, start: t, duration: 1, keyframe: t % 10 === 0 });
  }
  return result;
}

test('only contiguous media counts as ahead', () => {
  const { spans } = timeline([0, 4], [10, 13]);
  assert.deepEqual(
    [1, 4, 7, 10, 20].map((position) => aheadOf(spans, position)),
    [3, 0, 0, 3, 0],
  );
});

test('reordered frames make no hole', () => {
  const reordered = new Timeline();
  for (const [decodeTime, start] of [0, 3, 1].entries()) {
    reordered.add({ decodeTime, start, duration: 1, keyframe: start === 0 });
  }
  assert.deepEqual(reordered.spans, [{ start: 0, end: 4 }]);
});

test('a group that comes again replaces its first copy', () => {
  assert.deepEqual(timeline([0, 16], [10, 12]).spans, [{ start: 0, end: 12 }]);
});

test('trimming stops at a keyframe, and keeps the last one however old', () => {
  const long = timeline([0, 25]);
  assert.equal(long.trim(9, 4), undefined);
  assert.equal(long.trim(19, 4), 10);
  assert.deepEqual(long.spans, [{ start: 10, end: 25 }]);
  assert.equal(long.trim(1000, 4), 20);
  assert.equal(long.trim(2000, 4), undefined);
});
