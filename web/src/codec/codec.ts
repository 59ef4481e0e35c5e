import { Wasm, type WasmSource } from '../wasm/module';

/** An instance of the WASM. Up to 1024 decoders and reporters can share one. */
export interface Codec {
  /** The size of its memory, which never shrinks. */
  readonly memoryBytes: number;
}

/** By default the WASM is `playahead.wasm` beside this script. */
export const loadCodec = (wasm?: WasmSource): Promise<Codec> => Wasm.load(wasm);

/** Refers to an object that lives in the WASM until it is closed. */
export class Handle {
  readonly #wasm: Wasm;
  #id?: number;

  constructor(codec: Codec, make: (wasm: Wasm) => number) {
    if (!(codec instanceof Wasm)) throw new TypeError('the first argument must be what loadCodec() resolves to');
    this.#wasm = codec;
    this.#id = make(codec);
  }

  /** Calls an export on the object. Byte arrays are copied to the WASM's input, and their lengths are passed. */
  call(name: string, ...values: (number | Uint8Array)[]): number {
    if (this.#id === undefined) throw new Error('it has been closed');
    const numbers = values.flatMap((value) => (typeof value === 'number' ? value : this.#wasm.input(value)));
    return this.#wasm.call(name, this.#id, ...numbers);
  }

  result(): ReturnType<Wasm['result']> {
    return this.#wasm.result();
  }

  /** Frees the object only once, because the WASM may give its ID to another object. */
  close(): void {
    if (this.#id !== undefined) this.call('free');
    this.#id = undefined;
  }
}
