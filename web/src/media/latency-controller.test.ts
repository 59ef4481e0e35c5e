import assert from 'node:assert/strict';
import { test } from 'node:test';
import { LatencyController, type PlayheadState } from './latency-controller';

const span = (start: number, end: number) => ({ start, end });
const steady: PlayheadState = {
  now: 0,
  position: 99.5,
  buffered: [span(90, 100)],
  edge: 100,
  settled: true,
  target: 0.5,
  preroll: 0.2,
  audible: true,
  paused: false,
  stalled: false,
};

/** Returns the step function of a controller that has started and is playing. */
function playing() {
  const controller = new LatencyController();
  controller.step({ ...steady, position: 0, edge: 95 });
  controller.step(steady);
  return (changes: Partial<PlayheadState>) => controller.step({ ...steady, ...changes });
}

test('it starts at the target, and stands still if too little has come', () => {
  const start = { ...steady, position: 0, stalled: true };
  assert.deepEqual(new LatencyController().step(start), { seek: 99.5, rate: 1, preservesPitch: false });
  assert.equal(new LatencyController().step({ ...start, target: 0.12 }).seek, 99.8);
  const controller = new LatencyController();
  assert.equal(controller.step({ ...start, buffered: [span(99.9, 100)] }).rate, 0);
  assert.equal(controller.step({ ...steady, position: 99.9, buffered: [span(99.9, 100.4)], edge: 100.4 }).rate, 1);
});

test('a start on a backlog that was still arriving is corrected once, if it is far off', () => {
  const after = (edge: number) => {
    const controller = new LatencyController();
    const position = controller.step({ ...steady, position: 0, edge, settled: false }).seek ?? NaN;
    assert.equal(controller.step({ ...steady, position, settled: false }).seek, undefined);
    return controller.step({ ...steady, position }).seek;
  };
  assert.deepEqual([99.9, 99.5].map(after), [undefined, 99.5]);
});

test('it changes speed when it is off the target', () => {
  const rates = [99.5, 99.2, 99.55].map((position) => playing()({ position }).rate);
  assert.deepEqual(rates, [1, 1.05, 0.995]);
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
  assert.deepEqual(playing()({ position: 92, paused: true }), { seek: undefined, rate: 1, preservesPitch: false });
});
