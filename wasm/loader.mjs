// Loads the shipped module for the tests and the benchmark.

import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';

export const repository = fileURLToPath(new URL('..', import.meta.url));
export const shipped = readFileSync(process.env.PLAYAHEAD_WASM || `${repository}web/dist/playahead.wasm.gz`);
export const compiled = new WebAssembly.Module(gunzipSync(shipped));

export const vectors = fileURLToPath(new URL('../../shared/vectors', import.meta.url));

const required = process.env.PLAYAHEAD_REQUIRE_SHARED === '1';

/** Options for a test that reads `vectors`. With PLAYAHEAD_REQUIRE_SHARED=1 it runs without them, and so fails. */
export const needsVectors = {
  skip: !existsSync(vectors) && !required && 'the shared test data is not beside the repository',
};

const EBADF = 8;

/** An instance of the module, with the WASI stubs that docs/reference/wasm.md describes. */
export class Instance {
  /** What the Go runtime has printed. */
  log = '';

  /** Takes settings for the runtime, such as `GOGC=50`. */
  constructor(...environment) {
    const environmentText = Buffer.from(environment.map((setting) => `${setting}\0`).join(''));
    const view = () => new DataView(this.exports.memory.buffer);
    const set32 = (address, value) => view().setUint32(address, value, true);
    const stubs = {
      clock_time_get: (_clock, _precision, out) => view().setBigUint64(out, process.hrtime.bigint(), true),
      environ_sizes_get: (count, size) => {
        set32(count, environment.length);
        set32(size, environmentText.length);
      },
      environ_get: (list, text) => {
        this.view(text, environmentText.length).set(environmentText);
        for (const [i, setting] of environment.entries()) set32(list + 4 * i, text + environmentText.indexOf(setting));
      },
      fd_prestat_get: () => EBADF,
      fd_write: (_fd, buffer, _count, written) => {
        const length = view().getUint32(buffer + 4, true);
        this.log += this.view(view().getUint32(buffer, true), length);
        set32(written, length);
      },
      proc_exit: (code) => {
        throw new Error(`the module exited with ${code}:\n${this.log.slice(-4000)}`);
      },
    };
    const imports = WebAssembly.Module.imports(compiled).map(({ name }) => [name, stubs[name] ?? (() => 0)]);
    this.exports = new WebAssembly.Instance(compiled, { wasi_snapshot_preview1: Object.fromEntries(imports) }).exports;
    this.exports._initialize();
  }

  view(address, length) {
    return Buffer.from(this.exports.memory.buffer, address, length);
  }

  /** Puts bytes or strings in the input buffer and returns their lengths. */
  put(...parts) {
    const buffers = parts.map((part) => Buffer.from(part));
    const all = Buffer.concat(buffers);
    this.view(this.exports.input(all.length), all.length).set(all);
    return buffers.map((buffer) => buffer.length);
  }

  /** A copy of the last call's bytes, and its numbers. */
  result() {
    const block = this.exports.result();
    const [address, length, ...numbers] = new Float64Array(this.exports.memory.buffer, block, 16);
    return { bytes: Buffer.from(this.view(address, length)), numbers };
  }

  /** Returns what a call returned, or throws its message if it failed. */
  must(returned) {
    if (returned < 0) throw new Error(`${returned}: ${this.result().bytes}`);
    return returned;
  }

  newDecoder(header, version = '0.3', flags = 0) {
    return this.must(this.exports.decoder_new(...this.put(header, version), flags));
  }

  decode(decoder, object) {
    this.must(this.exports.decoder_decode(decoder, ...this.put(object)));
    return this.result();
  }

  /** The outputs that a receiver has ready. */
  outputs(receiver) {
    const outputs = [];
    const next = () => this.must(this.exports.receiver_next(receiver));
    for (let kind = next(); kind; kind = next()) outputs.push({ kind, ...this.result() });
    return outputs;
  }
}

/** One case of a vector set: its CMAF header, and its objects in order. */
export function readCase(set, name) {
  const dir = `${vectors}/${set}/${name}`;
  const objects = readdirSync(`${dir}/objects`)
    .sort()
    .map((file) => {
      const read = (folder, extension) => readFileSync(`${dir}/${folder}/${file.replace('.locmafobj', extension)}`);
      return { file, read, bytes: read('objects', '.locmafobj'), startsGroup: file.includes('_o000') };
    });
  return { header: readFileSync(`${dir}/init.mp4`), objects };
}
