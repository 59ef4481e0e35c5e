import assert from 'node:assert/strict';
import { test } from 'node:test';
import { AutoLatency } from './auto-latency';

test('the target backs off at each stall, up to a limit, and creeps back when calm', () => {
  const latency = new AutoLatency();
  const at = (now: number) => Math.round(1000 * latency.at(now));
  assert.equal(at(0), 300);
  latency.stalled(0);
  assert.deepEqual([0, 20, 25, 100].map(at), [400, 400, 350, 300]);
  for (let i = 0; i < 50; i++) latency.stalled(100);
  assert.equal(at(100), 1500);
});
