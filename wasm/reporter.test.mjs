import assert from 'node:assert/strict';
import { test } from 'node:test';

import { Instance } from './loader.mjs';

const [BEGAN, ARRIVED, FINISHED, RESET, ELSEWHERE, JOINED, SUSPENDED, RESUMED] = [1, 2, 3, 4, 5, 6, 7, 8];
const [RECEIVED, LATE, NOT_RECEIVED, PARTIAL] = [0, 1, 2, 3];
const [PLAYOUT_AHEAD_MS, BANDWIDTH_KBPS, GROUP] = [0x02, 0x04, 0x20];
const [FEEDBACK, FEEDBACK_AND_METRICS] = [1, 3];
const PLAYING = 1;

const wasm = new Instance();
const { exports } = wasm;

/** A report as section 5.1 of the MMF draft lays it out, from times in milliseconds. */
function report({ at, sequence, entries = [], interval, received = 0, late = 0, lost = 0, delta = 0, metrics = [] }) {
  const zigzag = (ms) => (ms < 0 ? -2000 * ms - 1 : 2000 * ms);
  const fields = [
    [at * 1000, sequence, entries.length],
    entries.map(([id, status, ...sincePrevious]) => [id, status, sincePrevious.map(zigzag)]),
    [interval * 1000, received + late + lost, received, late, lost, zigzag(delta)],
    [metrics.length, metrics],
  ];
  const varint = (n) => (n < 64 ? [n] : n < 16384 ? [0x40 | (n >> 8), n] : [0x80 | (n >> 24), n >> 16, n >> 8, n]);
  return Buffer.from(fields.flat(Infinity).flatMap(varint)).toString('hex');
}

/** A reporter made at 1000 ms that expects an object every 20 ms, from the start of group 7. */
function start(negotiated) {
  const handle = wasm.must(exports.reporter_new(1000, negotiated, 20, 0));
  const event = (now, kind, group = 0, object = 0, time = 0) =>
    wasm.must(exports.reporter_event(handle, now, kind, group, object, time, 0.02));
  const poll = (now) => {
    const size = wasm.must(exports.reporter_poll(handle, now));
    const { bytes, numbers } = wasm.result();
    assert.equal(size, bytes.length);
    return { hex: bytes.toString('hex'), due: numbers[0] };
  };
  event(1000, JOINED, 7);
  return { handle, event, poll };
}

test('a report gives each status, the summary and the metrics', () => {
  const { handle, event, poll } = start(FEEDBACK_AND_METRICS);
  wasm.must(exports.reporter_playout(handle, 1000, PLAYING, 10, 0.5, 1));
  wasm.must(exports.reporter_metric(handle, BANDWIDTH_KBPS, 2500));
  event(1010, ARRIVED, 7, 0, 9.5);
  event(1032, ARRIVED, 7, 1, 10.5);
  assert.deepEqual(poll(1040), { hex: '', due: 1050 });
  event(1054, ARRIVED, 7, 3, 10.75);
  event(1056, BEGAN, 7, 4);
  event(1058, RESET, 7);
  const entries = [
    [0, LATE, -50],
    [1, RECEIVED, 22],
    [2, NOT_RECEIVED],
    [3, RECEIVED, 22],
    [4, PARTIAL],
  ];
  const metrics = [
    [PLAYOUT_AHEAD_MS, 440],
    [BANDWIDTH_KBPS, 2500],
    [GROUP, 7],
  ];
  assert.equal(
    poll(1060).hex,
    report({ at: 1060, sequence: 0, entries, interval: 60, received: 2, late: 1, lost: 2, delta: 2, metrics }),
  );
});

test('a reporter that expects nothing sends heartbeats, and reports a loss once it does again', () => {
  const { handle, event, poll } = start(FEEDBACK_AND_METRICS);
  wasm.must(exports.reporter_metric(handle, BANDWIDTH_KBPS, 2500));
  wasm.must(exports.reporter_metric(handle, BANDWIDTH_KBPS, -1));
  event(1010, ARRIVED, 7, 0);
  event(1010, FINISHED, 7);
  event(1010, SUSPENDED);
  const first = {
    at: 1100,
    sequence: 0,
    entries: [[0, RECEIVED, -90]],
    interval: 100,
    received: 1,
    metrics: [[GROUP, 7]],
  };
  assert.deepEqual(poll(1100), { hex: report(first), due: 1850 });
  assert.deepEqual(poll(1850), { hex: report({ at: 1850, sequence: 1, interval: 750 }), due: 2600 });
  event(1900, RESUMED);
  event(1920, ARRIVED, 8, 0);
  event(1940, ARRIVED, 8, 2);
  const entries = [
    [0, RECEIVED, -30],
    [1, NOT_RECEIVED],
    [2, RECEIVED, 20],
  ];
  assert.equal(
    poll(1950).hex,
    report({ at: 1950, sequence: 2, entries, interval: 100, received: 2, lost: 1, metrics: [[GROUP, 8]] }),
  );
});

test('a group that came on a sibling is no loss, and metrics need negotiating', () => {
  const { event, poll } = start(FEEDBACK);
  event(1010, ARRIVED, 7, 0);
  event(1010, FINISHED, 7);
  event(1030, ELSEWHERE, 8);
  assert.equal(
    poll(1100).hex,
    report({ at: 1100, sequence: 0, entries: [[0, RECEIVED, -90]], interval: 100, received: 1 }),
  );
});

test('a reserved metric is refused', () => {
  assert.throws(() => wasm.must(exports.reporter_metric(start(FEEDBACK).handle, GROUP, 1)), /-1: .*reserved/);
});

test('numbers that are no times or IDs do not stop the module', () => {
  const odd = [NaN, Infinity, -Infinity, -1, 0, 2 ** 53, 1e300];
  for (const now of odd) {
    for (const value of odd) {
      const handle = wasm.must(exports.reporter_new(now, FEEDBACK_AND_METRICS, value, value));
      assert.equal(exports.reporter_playout(handle, now, PLAYING, value, value, value), 0);
      for (let kind = 0; kind < 10; kind++) {
        assert.equal(exports.reporter_event(handle, now, kind, value, value, value, value), 0);
        assert.ok(exports.reporter_poll(handle, value) >= 0);
      }
      exports.free(handle);
    }
  }
});
