// Times decoder_decode on the overhead tracks: node wasm/bench.mjs

import { execFileSync } from 'node:child_process';

import { Instance, needsVectors, repository, vectors } from './loader.mjs';

const RUNS = 100;
const OBJECTS_PER_RUN = 20_000;

/** The CMAF header and objects of a track, from its .locmaf file: each object follows its length. */
function pack(name) {
  const command = ['run', './cmd/playahead', 'locmaf', 'pack', `${vectors}/overhead/${name}`];
  const file = new Uint8Array(execFileSync('go', command, { cwd: repository }));
  const objects = [];
  for (let at = 0; at < file.length; ) {
    const following = Math.clz32(~file[at] << 24); // a varint's leading ones count its further bytes
    let length = file[at] & (0x7f >> following);
    for (let i = 1; i <= following; i++) length = length * 256 + file[at + i];
    at += 1 + following;
    objects.push(file.subarray(at, at + length));
    at += length;
  }
  return { header: objects.shift().subarray(1), objects };
}

/** Nanoseconds an object in each run, ascending. */
function measure({ header, objects }) {
  const wasm = new Instance();
  const { input, decoder_decode: decode, memory } = wasm.exports;
  const decoder = wasm.newDecoder(header);
  let bytes = new Uint8Array(memory.buffer);
  const run = () => {
    const start = process.hrtime.bigint();
    let count = 0;
    for (; count < OBJECTS_PER_RUN; count += objects.length) {
      for (const object of objects) {
        const address = input(object.length);
        if (bytes.length === 0) bytes = new Uint8Array(memory.buffer);
        bytes.set(object, address);
        wasm.must(decode(decoder, object.length));
      }
    }
    return Number(process.hrtime.bigint() - start) / count;
  };
  return Array.from({ length: RUNS }, run).sort((a, b) => a - b);
}

if (needsVectors.skip) {
  console.log(`Skipped: ${needsVectors.skip}.`);
  process.exit();
}

for (const [codec, name] of [
  ['AAC', 'audio_monotonic_128kbps_aac.mp4'],
  ['AVC', 'video_400kbps_avc.mp4'],
]) {
  const track = pack(name);
  const size = track.objects.reduce((sum, object) => sum + object.length, 0) / track.objects.length;
  const times = measure(track).map(Math.round);
  console.log(
    `${codec}: ${times[0]} ns an object of ${Math.round(size)} bytes (best of ${RUNS} runs, median ${times[RUNS / 2]})`,
  );
}
