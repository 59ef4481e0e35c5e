import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';

import { compiled, Instance, needsVectors, readCase, repository } from './loader.mjs';

const manual = readFileSync(`${repository}docs/reference/wasm.md`, 'utf8');

test('the manual lists every import, and every export with its arguments', () => {
  const { exports } = new Instance();
  assert.equal(exports.abi_version(), 1);
  const stubs = manual
    .split('## Imports')[1]
    .split('\n## ')[0]
    .match(/^\| `.*?\|/gm)
    .join()
    .match(/\w+/g);
  assert.deepEqual(stubs.sort(), [...new Set(WebAssembly.Module.imports(compiled).map(({ name }) => name))].sort());
  const documented = [...manual.matchAll(/`(\w+)\((.*?)\)/g)].map(([, name, list]) => [
    name,
    list ? list.split(',').length : 0,
  ]);
  const functions = Object.entries(exports).filter(([name]) => name !== 'memory');
  assert.deepEqual(new Map(documented), new Map(functions.map(([name, { length }]) => [name, length])));
});

test('a handle that is unknown, freed or of another kind is an error', () => {
  const wasm = new Instance();
  const { exports } = wasm;
  const reporter = exports.reporter_new(0, 1, 0, 0);
  const receiver = wasm.must(exports.receiver_new(...wasm.put('moqt-18', 'demo', ''), 0));
  const freed = exports.reporter_new(0, 1, 0, 0);
  exports.free(freed);
  const calls = Object.keys(exports).filter((name) => /^(decoder|reporter|receiver)_(?!new|reset)/.test(name));
  assert.ok(calls.length >= 12);
  for (const name of calls) {
    for (const handle of [-1, freed, 1024, 2 ** 31 - 1, name.startsWith('reporter') ? receiver : reporter]) {
      assert.throws(() => wasm.must(exports[name](handle)), /-1: unknown handle/, `${name}(${handle})`);
    }
  }
  for (const handle of [-1, freed, 1024]) {
    exports.decoder_reset(handle);
    exports.free(handle);
  }
  assert.ok(exports.reporter_poll(reporter, 1000) > 0);
  assert.ok(wasm.outputs(receiver).length > 0);
});

test('a length beyond the input buffer is an error', needsVectors, () => {
  const wasm = new Instance();
  const { exports } = wasm;
  const {
    header,
    objects: [object],
  } = readCase('locmaf-0.3', 'uniform');
  const decoder = wasm.newDecoder(header);
  const receiver = wasm.must(exports.receiver_new(...wasm.put('moqt-18', 'demo', ''), 0));
  for (const length of [32 * 2 ** 20 + 1, 2 ** 31, -1]) {
    assert.equal(exports.input(length), 0);
    for (const call of [
      () => exports.decoder_new(1, length, 0),
      () => exports.decoder_decode(decoder, length),
      () => exports.receiver_new(1, 1, length, 0),
      () => exports.receiver_input(receiver, 0, 1, 3, length),
      () => exports.receiver_stage(receiver, 0, 0, 1, 1, 1, length),
    ]) {
      assert.throws(() => wasm.must(call()), /-1: a length exceeds/, `${call}`);
    }
  }
  assert.notEqual(exports.input(32 * 2 ** 20), 0);
  assert.deepEqual(wasm.decode(decoder, object.bytes).bytes, object.read('canonical', '.cmfc'));
});

test('1024 handles can be open, and freeing one makes room', () => {
  const wasm = new Instance();
  const open = () => wasm.must(wasm.exports.reporter_new(0, 1, 0, 0));
  assert.equal(new Set(Array.from({ length: 1024 }, open)).size, 1024);
  assert.throws(open, /-1: .*1024/);
  wasm.exports.free(5);
  assert.equal(open(), 5);
});
