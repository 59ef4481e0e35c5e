import assert from 'node:assert/strict';
import { test } from 'node:test';
import { type RateSetting, Speed } from './speed';

/** Plays for 60 s from a latency, with AAC's frames arriving on time, and returns the settings in order. */
function approach(latency: number, target: number, audible: boolean) {
  const speed = new Speed();
  const settings: RateSetting[] = [];
  let lowest = latency;
  for (let now = 0; now < 60; now += 0.05) {
    const setting = speed.step(now, latency - target, latency - (now % 0.0213), audible);
    if (setting.rate !== settings.at(-1)?.rate) settings.push(setting);
    latency -= 0.05 * (setting.rate - 1);
    lowest = Math.min(lowest, latency);
  }
  return { settings, rates: settings.map(({ rate }) => rate), latency, lowest };
}

test('sound that is heard is stretched once, then trimmed, and does not overshoot', () => {
  const { settings, rates, latency, lowest } = approach(0.55, 0.12, true);
  assert.deepEqual(rates, [1.05, 1.005, 1]);
  assert.ok(settings.every(({ rate, preservesPitch }) => preservesPitch === rate > 1.005));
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
