// Lets a test add to what the receiver puts out, or spoil it. It runs before the page's scripts.
{
  const CATALOG = 2;
  const CHUNK = 3;
  const { instantiate } = WebAssembly;
  /** Catalog deltas to deliver, as objects. */
  globalThis.deltas = [];
  /** How many more audio chunks to make unreadable. */
  globalThis.spoil = 0;

  WebAssembly.instantiate = async (...args) => {
    const { exports } = await instantiate(...args);
    const block = () => new Float64Array(exports.memory.buffer, exports.result(), 16);
    const bytes = () => new Uint8Array(exports.memory.buffer, block()[0], block()[1]);
    const receiver_next = (handle) => {
      const kind = exports.receiver_next(handle);
      if (kind === CATALOG) globalThis.catalog = JSON.parse(new TextDecoder().decode(bytes()));
      if (kind === CHUNK && block()[2] === 0 && spoil > 0) {
        spoil--;
        bytes().fill(0xff, 8);
      }
      if (kind !== 0 || deltas.length === 0) return kind;
      const text = new TextEncoder().encode(JSON.stringify(deltas.shift()));
      const address = exports.input(text.length);
      block().set([address, text.length, -1, 0, 0, 1]);
      bytes().set(text);
      return CATALOG;
    };
    return { exports: { ...exports, receiver_next } };
  };
}
