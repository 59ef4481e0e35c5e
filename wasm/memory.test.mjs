import assert from 'node:assert/strict';
import { test } from 'node:test';

import { Instance, needsVectors, readCase } from './loader.mjs';

const MiB = 2 ** 20;

const memoryOf = (wasm) => wasm.exports.memory.buffer.byteLength;
const collections = (wasm) => wasm.log.match(/^gc \d+/gm)?.length ?? 0;

test('a million objects are decoded without more memory or a collection', needsVectors, () => {
  const wasm = new Instance('GODEBUG=gctrace=1');
  const { header, objects } = readCase('locmaf-0.3', 'cenc-subsamples');
  const decoder = wasm.newDecoder(header);
  for (const { bytes } of objects) wasm.decode(decoder, bytes);
  const before = memoryOf(wasm);
  const input = wasm.view(wasm.exports.input(0), Math.max(...objects.map(({ bytes }) => bytes.length)));
  for (let count = 0; count < 1e6; count += objects.length) {
    for (const { bytes } of objects) {
      input.set(bytes);
      wasm.must(wasm.exports.decoder_decode(decoder, bytes.length));
    }
  }
  assert.deepEqual(wasm.result().bytes, objects.at(-1).read('canonical', '.cmfc'));
  assert.equal(memoryOf(wasm), before);
  assert.equal(collections(wasm), 0);
});

/** Returns a function that makes, uses and frees a decoder, a reporter and a receiver, and returns their output. */
function churn(wasm) {
  const { exports } = wasm;
  const { header, objects } = readCase('locmaf-0.3', 'cenc-subsamples');
  return () => {
    const decoder = wasm.newDecoder(header);
    const reporter = wasm.must(exports.reporter_new(0, 3, 20, 0));
    const receiver = wasm.must(exports.receiver_new(...wasm.put('moqt-18', 'demo', 'token'), 1));
    const output = objects.map(({ bytes }) => wasm.decode(decoder, bytes).bytes);
    wasm.must(exports.reporter_event(reporter, 10, 2, 0, 0, 0, 0.02));
    wasm.must(exports.reporter_poll(reporter, 100));
    output.push(wasm.result().bytes);
    wasm.must(exports.receiver_stage(receiver, 1, 0, ...wasm.put('video', 'locmaf', '0.3', header)));
    wasm.must(exports.receiver_select(receiver, 0, 0));
    output.push(...wasm.outputs(receiver).map(({ bytes }) => bytes));
    for (const handle of [decoder, reporter, receiver]) exports.free(handle);
    return Buffer.concat(output);
  };
}

test('memory stays flat as thousands of handles come and go', needsVectors, () => {
  const wasm = new Instance('GODEBUG=gctrace=1');
  const round = churn(wasm);
  const first = round();
  const repeat = (count) => {
    for (let i = 0; i < count; i++) assert.deepEqual(round(), first);
    return memoryOf(wasm);
  };
  const warm = repeat(1000);
  const after = repeat(4000);
  assert.ok(collections(wasm) >= 20, `only ${collections(wasm)} collections ran`);
  assert.ok(after <= warm + MiB && after <= 16 * MiB, `memory went from ${warm} to ${after} bytes`);
});

// The build rewrites the tables that say which stack slots hold pointers. Here the runtime collects
// very often and at once overwrites what it frees, so a pointer that it misses spoils the output.
test('collections in the middle of calls lose nothing', needsVectors, () => {
  const expected = churn(new Instance())();
  const wasm = new Instance('GOGC=0', 'GODEBUG=gctrace=1,gcstoptheworld=2,clobberfree=1');
  const round = churn(wasm);
  for (let i = 0; i < 30; i++) assert.deepEqual(round(), expected);
  assert.ok(collections(wasm) >= 100, `only ${collections(wasm)} collections ran`);
});
