import assert from 'node:assert/strict';
import { test } from 'node:test';
import { TrackBuffer } from './track-buffer';

const HEADER = 255;
const track = (mimeType = 'avc1') => ({ mimeType, header: btoa('\xff'), rendition: { kind: 'video' } });

/** Each chunk lasts a second and is one byte, whose value is its time. The SourceBuffer takes `room` chunks. */
function setUp(room: number, groupLength = 2) {
  const [first, calls, failures] = [track(), [] as (number | string)[], [] as string[]];
  let held: number[] = [];
  const sourceBuffer = Object.assign(new EventTarget(), {
    timestampOffset: 0,
    changeType: (type: string) => calls.push(type),
    remove(_start: number, end: number) {
      held = held.filter((time) => time >= end);
      queueMicrotask(() => sourceBuffer.dispatchEvent(new Event('updateend')));
    },
    appendBuffer(bytes: Uint8Array) {
      const times = bytes.filter((byte) => byte !== HEADER);
      if (held.length + times.length > room) throw new DOMException('full', 'QuotaExceededError');
      held.push(...times);
      calls.push(...bytes);
      queueMicrotask(() => sourceBuffer.dispatchEvent(new Event('updateend')));
    },
  });
  const buffer = new TrackBuffer(false, (thrown) => failures.push(thrown.name));
  buffer.open({ addSourceBuffer: () => sourceBuffer }, first, () => {}, new AbortController().signal);
  const push = (times: number[], to = first) => {
    for (const start of times) {
      const [group, keyframe] = [Math.floor(start / groupLength), start % groupLength === 0];
      buffer.push(to, { data: Uint8Array.of(start), group, start, decodeTime: start, duration: 1, keyframe });
    }
  };
  const play = async (...positions: number[]) => {
    for (const position of positions) {
      buffer.advance(position);
      await new Promise(setImmediate);
    }
  };
  return { push, play, calls, failures };
}

test('a full SourceBuffer takes every chunk in order as the playhead makes room', async () => {
  const { push, play, calls, failures } = setUp(3);
  push([0, 1, 2, 3, 4, 5]);
  await play(0);
  assert.deepEqual(calls, [HEADER, 0, 1, 2]);
  await play(1, 2, 3, 4);
  assert.deepEqual([calls, failures], [[HEADER, 0, 1, 2, 3, 4, 5], []]);
});

test('a group that is larger than the SourceBuffer is a failure, not a wait', async () => {
  const { push, play, failures } = setUp(3, 10);
  push([0, 1, 2, 3, 4, 5]);
  await play(0, 1, 2);
  assert.deepEqual(failures, []);
  await play(2.9);
  assert.deepEqual(failures, ['QuotaExceededError']);
});

test('a change of codec is followed by its header, also when the first try was refused', async () => {
  const { push, play, calls } = setUp(3);
  push([0, 1]);
  push([2, 3], track('hvc1'));
  await play(0, 1, 2);
  assert.deepEqual(calls, [HEADER, 0, 1, 'hvc1', HEADER, 2, 3]);
});
