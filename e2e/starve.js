// On a test's command, treats the video streams as a server on a slow link does, so that the player can be
// tested without the controller. It runs before the page's scripts. It does not offer MMF, so the server does
// not adapt.
{
  const LATE_MS = 1000;
  const VIDEO_BYTES = 5000; // more than a group of 6 kbit/s audio
  const SUBGROUP = 0x10;
  const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  let videoAlias;

  /** For each treatment of a group: how long its bytes pass, and when it is reset. */
  const treatments = {
    whole: {},
    late: { delayMs: LATE_MS },
    cut: { passMs: 400, resetMs: 450 },
    keyframes: { passMs: 25, resetMs: 950 },
    none: { passMs: -1, resetMs: 0 },
  };
  globalThis.treatment = 'whole';

  async function relay(stream, out) {
    const reader = stream.getReader();
    let next = await reader.read();
    const [type, alias] = next.value;
    const isGroup = type < 0x80 && type & SUBGROUP;
    const { delayMs, passMs = Infinity, resetMs } = isGroup && alias === videoAlias ? treatments[treatment] : {};
    if (resetMs !== undefined) sleep(resetMs).then(() => out.error(new Error('reset')));
    const began = performance.now();
    let passed = Promise.resolve();
    let size = 0;
    for (; !next.done; next = await reader.read()) {
      const { value } = next;
      size += value.length;
      if (isGroup && size > VIDEO_BYTES) videoAlias = alias;
      if (performance.now() - began > passMs) continue;
      passed = Promise.all([passed, delayMs && sleep(delayMs)])
        .then(() => out.enqueue(value))
        .catch(() => {});
    }
    await passed;
    if (resetMs === undefined) out.close();
  }

  const { instantiate } = WebAssembly;
  WebAssembly.instantiate = async (...args) => {
    const { exports } = await instantiate(...args);
    return { exports: { ...exports, receiver_new: (...lengths) => exports.receiver_new(...lengths.with(3, 0)) } };
  };

  globalThis.videoFound = () => videoAlias !== undefined;

  globalThis.WebTransport = class extends WebTransport {
    get incomingUnidirectionalStreams() {
      const treat = (stream) =>
        new ReadableStream({ start: (out) => void relay(stream, out).catch((e) => out.error(e)) });
      return super.incomingUnidirectionalStreams.pipeThrough(
        new TransformStream({ transform: (stream, out) => out.enqueue(treat(stream)) }),
      );
    }
  };
}
