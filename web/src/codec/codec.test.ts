import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { FeedbackReporter, LocmafDecoder, loadCodec } from '.';

const read = (path: string) => readFileSync(`${process.env.npm_config_local_prefix}/${path}`);
const codec = await loadCodec(gunzipSync(read('dist/playahead.wasm.gz')));

test('a reporter says what came, what was late and what is buffered', () => {
  let now = 0;
  const reporter = new FeedbackReporter(codec, { clock: () => now, objectIntervalMs: 1000 });
  reporter.joined(7, 0);
  reporter.objectArrived(7, 0, 9, 1);
  assert.equal(reporter.poll(), null);
  assert.equal(reporter.nextPollMs, 100);
  now = 100;
  reporter.playout({ state: 'playing', position: 10.5, ahead: 0.05 });
  reporter.objectArrived(7, 1, 10, 1);
  reporter.setMetric(4, 33);
  const report = [...(reporter.poll() ?? [])].join(' ');
  assert.match(report, / 2 1 1 0 /, 'two objects: one in time, one late, none lost');
  for (const metric of ['2 50', '4 33', '32 7']) assert.ok(report.includes(` ${metric}`), `${metric} in ${report}`);
});

test('a decoder skips what builds on a missing object, and names what is malformed', () => {
  const box = (type: string, ...parts: Uint8Array[]) => {
    const whole = Buffer.concat([Buffer.from(`size${type}`), ...parts]);
    whole.writeUint32BE(whole.length);
    return whole;
  };
  const clip = read('../internal/source/demo/clip/audio-opus-6k.mp4');
  const trakAt = clip.indexOf('trak') - 4;
  const trex = box('trex', Buffer.from('0000000000000001'.padEnd(48, '0'), 'hex'));
  const header = box('moov', clip.subarray(trakAt, trakAt + clip.readUint32BE(trakAt)), box('mvex', trex));
  const decoder = new LocmafDecoder(codec, header);
  const delta = Uint8Array.of(3, 0, 0xfc);
  assert.equal(decoder.decode(delta), null);
  assert.equal(decoder.decodeFrames(delta), null);
  assert.throws(() => decoder.decode(Uint8Array.of(2, 9)), /locmaf/i);
  assert.throws(() => new LocmafDecoder(codec, delta), /locmaf/i);
});

test('closing twice does not free what has taken its place', () => {
  const first = new FeedbackReporter(codec);
  first.close();
  const second = new FeedbackReporter(codec);
  first.close();
  assert.throws(() => first.poll(), /closed/);
  assert.doesNotThrow(() => second.poll());
});
