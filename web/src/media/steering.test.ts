import assert from 'node:assert/strict';
import { test } from 'node:test';
import { type Situation, Steering } from './steering';

const span = (start: number, end: number) => ({ start, end });
const steady: Situation = {
  now: 0,
  position: 99.5,
  buffered: [span(90, 100)],
  edge: 100,
  settled: true,
  target: 0.5,
  paused: false,
  stalled: false,
};

/** Returns the step function of a steering that has started and is playing. */
function playing() {
  const steering = new Steering();
  steering.step({ ...steady, position: 0, edge: 95 });
  steering.step(steady);
  return (changes: Partial<Situation>) => steering.step({ ...steady, ...changes });
}

test('it starts at the target once the edge is known, and stands still if too little has come', () => {
  const start = { ...steady, position: 0, stalled: true };
  assert.equal(new Steering().step({ ...start, settled: false }).seek, undefined);
  assert.deepEqual(new Steering().step(start), { seek: 99.5, rate: 1 });
  const steering = new Steering();
  assert.equal(steering.step({ ...start, buffered: [span(99.9, 100)] }).rate, 0);
  assert.equal(steering.step({ ...steady, position: 99.9, buffered: [span(99.9, 100.4)], edge: 100.4 }).rate, 1);
});

test('it changes speed outside the tolerance, and keeps it until the target is reached', () => {
  const step = playing();
  const rates = [99.47, 99.4, 99.49, 99.51, 99.2, 99.4, 99.48, 99.6].map((position) => step({ position }).rate);
  assert.deepEqual(rates, [1, 1.04, 1.04, 1, 1.1, 1.1, 1.04, 0.96]);
});

test('it does not speed up into an empty buffer', () => {
  assert.equal(playing()({ position: 99.2, buffered: [span(90, 99.25)] }).rate, 1);
});

test('it jumps a hole once stalled at it, and not before', () => {
  const buffered = [span(90, 99.55), span(99.7, 100)];
  assert.equal(playing()({ buffered }).seek, undefined);
  assert.ok(Math.abs((playing()({ buffered, stalled: true }).seek ?? 0) - 99.7) < 0.01);
});

test('after an outage it returns to live when that has arrived', () => {
  const step = playing();
  assert.equal(step({ position: 97, buffered: [span(90, 98.5)], stalled: true }).seek, undefined);
  assert.equal(step({ position: 97 }).seek, 99.5);
});

test('it does not seek again before playback has advanced', () => {
  const step = playing();
  assert.equal(step({ position: 97 }).seek, 99.5);
  const later = { edge: 105, buffered: [span(90, 105)] };
  assert.equal(step({ ...later, stalled: true }).seek, undefined);
  assert.equal(step({ ...later, position: 99.6 }).seek, 104.5);
});

test('a paused playhead is left alone', () => {
  assert.deepEqual(playing()({ position: 92, paused: true }), { seek: undefined, rate: 1 });
});
