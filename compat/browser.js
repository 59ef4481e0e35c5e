// Uses the served player and WASM as a page does, and lists what holds. browser_test.go calls observe().

const ERROR_CODES = `bad-source insecure-context unsupported-browser unsupported-media unreachable udp-blocked
  connection-lost busy not-found ended unauthorized protocol decode key-system license`.split(/\s+/);
const VIDEO_EVENTS = `canplay canplaythrough emptied loadeddata loadedmetadata loadstart pause play playing resize
  timeupdate volumechange waiting`.split(/\s+/);
const PLAYER_EVENTS = ['emsg', 'error', 'recovered', 'renditionschange'];

/** A value for each attribute that needs no broadcast, and how to tell that it took effect. */
const ATTRIBUTES = {
  autoplay: ['', ({ video }) => video.autoplay],
  controls: ['', ({ video }) => video.controls],
  muted: ['', ({ video }) => video.muted],
  poster: ['/icon.svg', ({ video }) => video.poster.endsWith('/icon.svg')],
  latency: ['700', (player) => player.targetLatencyMs === 700],
  packaging: ['cmaf', (player) => player.packaging === 'cmaf'],
};

/** Only a failing test waits this long. */
const PATIENCE_MS = 30_000;

const facts = [];

function note(fact, holds = true) {
  if (holds) facts.push(fact);
}

/** Lists an object's members, with those it inherits from any class but the browser's. */
function noteMembers(name, object) {
  const builtIn = [Object, Error, EventTarget, HTMLElement].map((type) => type.prototype);
  for (let owner = object; !builtIn.includes(owner); owner = Object.getPrototypeOf(owner)) {
    for (const [member, { value, set }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
      // These are the browser's to call or to fill in.
      if (['constructor', 'stack'].includes(member) || member.endsWith('Callback')) continue;
      note(`${name}.${member} is a ${typeof value === 'function' ? 'method' : 'property'}`);
      note(`${name}.${member} can be set`, set !== undefined);
    }
  }
}

function createElement(attributes = {}) {
  const element = document.createElement('playahead-player');
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

/** Resolves to whether the event came. */
function hears(target, type) {
  return new Promise((resolve) => {
    target.addEventListener(type, () => resolve(true));
    setTimeout(() => resolve(false), PATIENCE_MS);
  });
}

function observeElement({ PlayaheadPlayerElement }) {
  const element = createElement();
  const { player } = element;
  note('<playahead-player> is a PlayaheadPlayerElement', element instanceof PlayaheadPlayerElement);
  noteMembers('element', element);
  for (const name of PlayaheadPlayerElement.observedAttributes) note(`the element observes the attribute ${name}`);
  for (const part of element.shadowRoot.querySelectorAll('[part]')) {
    for (const name of part.part) note(`the element has the part ${name}`);
  }
  for (const [name, [value, tookEffect]] of Object.entries(ATTRIBUTES)) {
    element.setAttribute(name, value);
    note(`the attribute ${name} takes effect`, tookEffect(player));
  }
  for (const type of [...VIDEO_EVENTS, ...PLAYER_EVENTS]) {
    element.addEventListener(type, () => note(`the element repeats the event ${type}`));
    const source = PLAYER_EVENTS.includes(type) ? player : player.video;
    source.dispatchEvent(new CustomEvent(type));
  }
}

async function observeWatching(token) {
  const wasmUrl = `${location.origin}/playahead.wasm?elsewhere`;
  const element = createElement({ src: '/watch/stored', token, viewer: 'label', 'wasm-url': wasmUrl });
  document.body.append(element);
  const loaded = await hears(element, 'renditionschange');
  note('the attributes src and token lead to the event renditionschange', loaded);
  if (!loaded) return;
  const response = await fetch('/api/sessions?viewer=label', { headers: { Authorization: `Bearer ${token}` } });
  const sessions = await response.json();
  note('the attribute viewer takes effect', sessions.length > 0);
  note('the attribute wasm-url takes effect', performance.getEntriesByName(wasmUrl).length > 0);
  const { renditions, stats } = element.player;
  for (const rendition of renditions) noteMembers('Rendition', rendition);
  noteMembers('Stats', stats);
  noteMembers('Stats.audio', stats.audio);
  noteMembers('Stats.video', stats.video);
  element.remove();
}

async function observeErrors({ PlayerError }, absentToken) {
  const response = await fetch('/playahead.js');
  const script = await response.text();
  noteMembers('PlayerError', new PlayerError('busy', 'A message.'));
  for (const code of ERROR_CODES) {
    note(`the error code ${code} is in the script`, script.includes(`"${code}"`));
    note(`the error code ${code} is ${new PlayerError(code, '').fatal ? 'fatal' : 'retried'}`);
  }
  const causes = {
    'a src that is no watch URL': { src: '/elsewhere' },
    'a missing token': { src: '/watch/stored' },
    'a broadcast that does not exist': { src: '/watch/absent', token: absentToken },
  };
  for (const [cause, attributes] of Object.entries(causes)) {
    const element = createElement(attributes);
    document.body.append(element);
    await hears(element, 'error');
    note(`${cause} gives the error code ${element.error?.code}`);
    element.remove();
  }
}

/** The CMAF header and the objects of a .locmaf file, in which each object follows its length. */
function splitTrack(base64) {
  const file = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  const objects = [];
  for (let at = 0; at < file.length; ) {
    // A varint's leading ones count its further bytes.
    const further = Math.clz32(~file[at] << 24);
    const start = at + 1 + further;
    const length = file.subarray(at + 1, start).reduce((sum, byte) => sum * 256 + byte, file[at] & (0x7f >> further));
    at = start + length;
    objects.push(file.subarray(start, at));
  }
  return { header: objects[0].subarray(1), objects: objects.slice(1) };
}

async function observeCodec({ loadCodec, LocmafDecoder, FeedbackReporter }, { header, objects }) {
  const codec = await loadCodec();
  note('Codec.memoryBytes is a property', codec.memoryBytes > 0);
  const decoder = new LocmafDecoder(codec, header);
  noteMembers('LocmafDecoder', decoder);
  noteMembers('Frame', decoder.decodeFrames(objects[0])[0]);
  noteMembers('FeedbackReporter', new FeedbackReporter(codec));
}

/** Starts the WASM with no more than the stubs that the first release's manual asked for. */
async function instantiate() {
  const stubs = {
    clock_time_get(_clock, _precision, out) {
      const nanoseconds = BigInt(Math.ceil(performance.now() * 1e6));
      new DataView(instance.exports.memory.buffer).setBigUint64(out, nanoseconds, true);
      return 0;
    },
    fd_prestat_get: () => 8,
    proc_exit(status) {
      throw new Error(`the WASM exited with status ${status}`);
    },
  };
  const imports = { wasi_snapshot_preview1: new Proxy(stubs, { get: (known, name) => known[name] ?? (() => 0) }) };
  const { instance } = await WebAssembly.instantiateStreaming(fetch('/playahead.wasm'), imports);
  instance.exports._initialize();
  return instance.exports;
}

async function observeWasm({ header, objects }) {
  const wasm = await instantiate();
  const put = (...parts) => {
    const bytes = parts.flatMap((part) => [...part]);
    const address = wasm.input(bytes.length);
    new Uint8Array(wasm.memory.buffer).set(bytes, address);
    return parts.map((part) => part.length);
  };
  const newDecoder = (version, flags) => wasm.decoder_new(...put(header, new TextEncoder().encode(version)), flags);
  const decode = (decoder, object) => wasm.decoder_decode(decoder, ...put(object));
  const quicVarints = 1;
  // The second object of a group builds on the first.
  const delta = objects[1];
  const returned = {
    'abi_version()': wasm.abi_version(),
    'input() of too many bytes': wasm.input(2 ** 31 - 1),
    'decoder_new() of an unknown version': newDecoder('none', 0),
    'decoder_decode() of an unknown handle': decode(1000, delta),
    'decoder_decode() of an object that builds on a missing one': decode(newDecoder('0.3', 0), delta),
    'decoder_decode() of an unknown 0.2 header': decode(newDecoder('0.2', quicVarints), [61, 0]),
  };
  for (const [call, value] of Object.entries(returned)) note(`the WASM's ${call} returns ${value}`);
}

globalThis.observe = async ({ token, absentToken, track }) => {
  const player = await import('/playahead.js');
  const codec = await import('/playahead-codec.js');
  for (const name of Object.keys(player)) note(`playahead.js exports ${name}`);
  for (const name of Object.keys(codec)) note(`playahead-codec.js exports ${name}`);
  noteMembers('Player', new player.Player(document.createElement('video')));
  observeElement(player);
  await observeWatching(token);
  await observeErrors(player, absentToken);
  await observeCodec(codec, splitTrack(track));
  await observeWasm(splitTrack(track));
  return facts;
};
