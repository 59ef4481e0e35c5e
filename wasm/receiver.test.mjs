import assert from 'node:assert/strict';
import { test } from 'node:test';

import { Instance } from './loader.mjs';

const [OPENED_UNI, BYTES] = [1, 3];
const [READY, OPEN_UNI, WRITE, CLOSE] = [1, 32, 34, 38];
const OFFER_MMF = 1;
const PROTOCOL_VIOLATION = 3;

const wasm = new Instance();
const { exports } = wasm;

const newReceiver = (protocol) => wasm.must(exports.receiver_new(...wasm.put(protocol, 'live\0demo', ''), OFFER_MMF));

/** Gives a receiver the server's first stream, and returns what it does. */
function serve(receiver, bytes) {
  wasm.must(exports.receiver_input(receiver, 1, 1, OPENED_UNI, 0));
  wasm.must(exports.receiver_input(receiver, 1, 1, BYTES, ...wasm.put(bytes)));
  return wasm.outputs(receiver);
}

test('a receiver asks for the catalog at once, and is ready after the SETUP of its peer', () => {
  const receiver = newReceiver('moqt-18');
  const outputs = wasm.outputs(receiver);
  const [control] = outputs.find(({ kind }) => kind === OPEN_UNI).numbers;
  const writes = outputs.filter(({ kind }) => kind === WRITE);
  assert.ok(writes.some(({ bytes }) => bytes.includes('\x02\x04live\x04demo\x07catalog')));
  // Both ends send the same SETUP message.
  const setup = Buffer.concat(writes.filter(({ numbers }) => numbers[0] === control).map(({ bytes }) => bytes));
  assert.equal(serve(receiver, setup).find(({ kind }) => kind === READY).numbers[2], 3);
  assert.ok(exports.receiver_tick(receiver, 2) > 2);
});

test('a stream of an unknown type closes the session with a reason', () => {
  const { bytes, numbers } = serve(newReceiver('moqt-18'), [0x0f, 0, 0]).find(({ kind }) => kind === CLOSE);
  assert.equal(numbers[0], PROTOCOL_VIOLATION);
  assert.match(bytes.toString(), /stream/);
});

test('an unknown protocol or set, and a track without a header, are refused', () => {
  assert.throws(() => newReceiver('moqt-1'), /-1: .*moqt-1 is not supported/);
  const receiver = newReceiver('moqt-18');
  assert.throws(() => wasm.must(exports.receiver_select(receiver, 0, 8)), /-1: .*8 sets/);
  wasm.must(exports.receiver_stage(receiver, 1, 0, ...wasm.put('video', 'locmaf', '0.3', '')));
  assert.throws(() => wasm.must(exports.receiver_select(receiver, 0, 0)), /-1: .*header/);
  assert.equal(exports.receiver_select(receiver, 0, 0), 0);
});
