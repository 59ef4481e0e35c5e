import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Target } from './target';

function setUp(fixed: number | null = null) {
  const target = new Target();
  const at = (now: number) => Math.round(1000 * target.at(now, fixed));
  /** One chunk in ten is `lateness` seconds late. */
  const jitter = (from: number, to: number, lateness: number, essential = true) => {
    for (let i = 50 * from; i < 50 * to; i++) target.arrived(i / 50, i % 10 ? 0.02 : lateness, essential);
    return at(to);
  };
  return { target, at, jitter };
}

test('the target backs off at each stall, up to a limit, and creeps back when calm', () => {
  const { target, at } = setUp();
  assert.equal(at(0), 180);
  target.stalled(0, null);
  assert.deepEqual([0, 20, 30, 100].map(at), [280, 280, 230, 180]);
  for (let i = 0; i < 50; i++) target.stalled(100, null);
  assert.equal(at(100), 1500);
});

test('it makes room for jitter without a stall, for as long as that lasts', () => {
  const { jitter } = setUp();
  assert.equal(jitter(0, 10, 0.06), 180);
  assert.equal(jitter(10, 100, 0.3), 400);
  assert.equal(jitter(100, 200, 0.02), 180);
});

test('an outage counts for one step, and a late picture only so far', () => {
  assert.equal(setUp().jitter(0, 1, 3), 280);
  assert.equal(setUp().jitter(0, 10, 3, false), 300);
});

test('a fixed target ignores jitter, and only a low one gives way to stalls', () => {
  const low = setUp(0.12);
  assert.equal(low.jitter(0, 10, 0.3), 120);
  low.target.stalled(10, 0.12);
  assert.deepEqual([10, 100].map(low.at), [150, 120]);
  const high = setUp(0.5);
  high.target.stalled(0, 0.5);
  assert.equal(high.at(0), 500);
});
