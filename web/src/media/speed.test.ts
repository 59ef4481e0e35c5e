import assert from 'node:assert/strict';
import { test } from 'node:test';
import { type Pace, Speed } from './speed';

/** Plays for 60 s from a latency, with AAC's frames arriving on time, and returns the paces in order. */
function approach(latency: number, target: number, audible: boolean) {
  const speed = new Speed();
  const paces: Pace[] = [];
  let lowest = latency;
  for (let now = 0; now < 60; now += 0.05) {
    const pace = speed.step(now, latency - target, latency - (now % 0.0213), audible);
    if (pace.rate !== paces.at(-1)?.rate) paces.push(pace);
    latency -= 0.05 * (pace.rate - 1);
    lowest = Math.min(lowest, latency);
  }
  return { paces, rates: paces.map(({ rate }) => rate), latency, lowest };
}

test('sound that is heard is stretched once, then trimmed, and does not overshoot', () => {
  const { paces, rates, latency, lowest } = approach(0.55, 0.12, true);
  assert.deepEqual(rates, [1.05, 1.005, 1]);
  assert.ok(paces.every(({ rate, stretches }) => stretches === rate > 1.005));
  assert.ok(latency <= 0.12 && lowest > 0.119);
});

test('a small error is only trimmed, either way', () => {
  assert.deepEqual(approach(0.26, 0.18, true).rates, [1.005, 1]);
  assert.deepEqual(approach(0.18, 0.26, true).rates, [0.995, 1]);
  assert.deepEqual(approach(0.185, 0.18, true).rates, [1]);
});

test('without sound it hurries', () => {
  assert.deepEqual(approach(0.55, 0.18, false).rates, [1.25, 1.05, 1.005, 1]);
});

test('it stops short of a target that would empty the buffer', () => {
  assert.ok(approach(0.3, 0.05, false).lowest > 0.09);
});
