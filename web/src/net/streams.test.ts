import assert from 'node:assert/strict';
import { mock, test } from 'node:test';
import { Input } from '../wasm/receiver';
import { Streams } from './streams';

mock.timers.enable({ apis: ['setTimeout'] });

/** Opens a request stream with the given opener, and returns the inputs that the receiver gets for it. */
async function request(
  createBidirectionalStream: (options?: { waitUntilAvailable?: boolean }) => Promise<unknown>,
  waitMs = 1000,
) {
  const heard: number[] = [];
  const incoming = {
    incomingUnidirectionalStreams: new ReadableStream(),
    incomingBidirectionalStreams: new ReadableStream(),
  };
  const streams = new Streams({ ...incoming, createBidirectionalStream }, (_stream, kind) => heard.push(kind));
  streams.run({ type: 'open', stream: 2, bidirectional: true });
  streams.run({ type: 'write', stream: 2, data: Uint8Array.of(1) });
  streams.run({ type: 'finish', stream: 2, code: 0 });
  await new Promise(setImmediate);
  mock.timers.tick(waitMs);
  return heard;
}

test("a request waits for a stream when the server's limit is reached", async () => {
  const heard = await request(async (options) => {
    if (!options?.waitUntilAvailable) throw new DOMException('', 'QuotaExceededError');
    return new TransformStream();
  });
  assert.deepEqual(heard, [Input.bytes, Input.finished]);
});

test("the end of the session is not taken for the server's reset of a request", async () => {
  const failing = (error: object, waitMs?: number) => request(() => Promise.reject(error), waitMs);
  assert.deepEqual(await failing(new DOMException('', 'InvalidStateError')), []);
  assert.deepEqual(await failing({ name: 'WebTransportError', source: 'session' }), []);
  assert.deepEqual(await failing({ name: 'WebTransportError', source: 'stream' }), [Input.reset]);
  assert.deepEqual(await failing({ name: 'WebTransportError', source: 'stream' }, 100), []);
});
