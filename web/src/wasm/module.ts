import { type Bytes, fromUtf8 } from '../bytes';

type Call = (...numbers: number[]) => number;

const ABI_VERSION = 1;
const BAD_DESCRIPTOR = 8;
const RESULT_LENGTH = 16;

/** Where `playahead.wasm` is, its bytes, or the compiled module. */
export type WasmSource = string | URL | BufferSource | WebAssembly.Module;

interface NodeProcess {
  getBuiltinModule?(name: 'fs'): { readFileSync(url: URL): Bytes };
}

const compiled = new Map<string, Promise<WebAssembly.Module>>();

async function download(url: string): Promise<WebAssembly.Module> {
  // Node cannot fetch a file URL, and importing its fs module would break bundlers.
  const files = (globalThis as { process?: NodeProcess }).process?.getBuiltinModule?.('fs');
  if (files && url.startsWith('file:')) return WebAssembly.compile(files.readFileSync(new URL(url)));
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${url} answers with HTTP ${response.status}`);
  if (response.headers.get('Content-Type') === 'application/wasm') return WebAssembly.compileStreaming(response);
  return WebAssembly.compile(await response.arrayBuffer());
}

function compile(source: WasmSource): Promise<WebAssembly.Module> {
  if (source instanceof ArrayBuffer || ArrayBuffer.isView(source)) return WebAssembly.compile(source as BufferSource);
  if (typeof source !== 'string' && !(source instanceof URL)) return Promise.resolve(source);
  const url = String(source);
  let module = compiled.get(url);
  if (!module) {
    module = download(url);
    module.catch(() => compiled.delete(url));
    compiled.set(url, module);
  }
  return module;
}

/** The Go runtime wants a clock and random bytes. It has no arguments, environment or files. */
function wasi(memory: () => ArrayBuffer): WebAssembly.ModuleImports {
  const view = () => new DataView(memory());
  const none: Call = (count, size) => {
    view().setUint32(count, 0, true);
    view().setUint32(size, 0, true);
    return 0;
  };
  const calls: Record<string, Call> = {
    args_sizes_get: none,
    environ_sizes_get: none,
    args_get: () => 0,
    environ_get: () => 0,
    sched_yield: () => 0,
    poll_oneoff: (_subscriptions, _events, _count, ready) => none(ready, ready),
    clock_time_get: (_clock, _precision, at) => {
      view().setBigUint64(at, BigInt(Math.ceil(performance.now() * 1e6)), true);
      return 0;
    },
    random_get: (at, length) => {
      crypto.getRandomValues(new Uint8Array(memory(), at, length));
      return 0;
    },
    proc_exit: (code) => {
      throw new Error(`the WASM exited with status ${code}`);
    },
  };
  return new Proxy(calls, { get: (known, name: string) => known[name] ?? (() => BAD_DESCRIPTOR) });
}

/** One instance of playahead.wasm, with the calling conventions of docs/reference/wasm.md. */
export class Wasm {
  readonly #exports: WebAssembly.Exports;
  readonly #result: number;

  /** The module is compiled once for a page. */
  static async load(source: WasmSource = new URL('./playahead.wasm', import.meta.url)): Promise<Wasm> {
    const imports = { wasi_snapshot_preview1: wasi(() => (instance.exports.memory as WebAssembly.Memory).buffer) };
    const instance: WebAssembly.Instance = await WebAssembly.instantiate(await compile(source), imports);
    return new Wasm(instance.exports);
  }

  private constructor(exports: WebAssembly.Exports) {
    this.#exports = exports;
    this.call('_initialize');
    if (this.call('abi_version') !== ABI_VERSION) throw new Error('the WASM is from another release');
    this.#result = this.call('result');
  }

  get #memory(): ArrayBuffer {
    return (this.#exports.memory as WebAssembly.Memory).buffer;
  }

  get memoryBytes(): number {
    return this.#memory.byteLength;
  }

  /** Throws the message of a call that fails. */
  call(name: string, ...numbers: number[]): number {
    const status = (this.#exports[name] as Call)(...numbers);
    if (status === -1) throw new Error(fromUtf8(this.result().bytes));
    return status;
  }

  /** Copies the next call's input into the WASM's memory, and returns the length of each part. */
  input(...parts: Uint8Array[]): number[] {
    const lengths = parts.map((part) => part.length);
    const total = lengths.reduce((sum, length) => sum + length, 0);
    let at = this.call('input', total) >>> 0;
    if (at === 0) throw new Error(`${total} bytes are too many for the WASM`);
    for (const part of parts) {
      new Uint8Array(this.#memory).set(part, at);
      at += part.length;
    }
    return lengths;
  }

  /** A copy of the last call's result. */
  result(): { bytes: Bytes; numbers: number[] } {
    const [at, length, ...numbers] = new Float64Array(this.#memory, this.#result, RESULT_LENGTH);
    return { bytes: new Uint8Array(this.#memory, at, length).slice(), numbers };
  }
}
