import assert from 'node:assert/strict';
import { type TestContext, test } from 'node:test';
import { attachKeys } from './keys';

const CLEARKEY = '1077efec-c0b2-4d02-ace3-3c1e52e2fb4b';

/** Attaches a CDM to an element, for that many tracks with a key each. */
async function attach(t: TestContext, count: number) {
  const sessions = [];
  const createSession = () => {
    const session = {
      keyStatuses: new Map(),
      closed: new Promise(() => {}),
      async generateRequest() {},
      async close() {},
    };
    sessions.push(session);
    return session;
  };
  const requestMediaKeySystemAccess = async () => ({ createMediaKeys: async () => ({ createSession }) });
  Object.defineProperty(globalThis, 'navigator', { value: { requestMediaKeySystemAccess }, configurable: true });
  const tracks = Array.from({ length: count }, (_, i) => ({
    rendition: { kind: 'video' },
    protections: [{ defaultKID: [i.toString(16).padStart(32, '0')], drmSystem: { systemID: CLEARKEY } }],
  }));
  const video = Object.assign(new EventTarget(), { readyState: 0, HAVE_FUTURE_DATA: 3, async setMediaKeys() {} });
  const lifetime = new AbortController();
  t.after(() => lifetime.abort());
  const failures: string[] = [];
  await attachKeys(video, tracks, {
    signal: lifetime.signal,
    hooks: {},
    failed: ({ message }) => failures.push(message),
  });
  const setStatus = (index: number, status: MediaKeyStatus) => {
    sessions[index].keyStatuses.set('key', status);
    sessions[index].onkeystatuseschange();
  };
  return { video, sessions, setStatus, failures };
}

test('bad keys are fatal only when no session has a good one, or may get one', async (t) => {
  const { setStatus, failures } = await attach(t, 2);
  setStatus(0, 'output-restricted');
  setStatus(1, 'usable');
  assert.deepEqual(failures, []);
  setStatus(1, 'expired');
  assert.equal(failures.length, 1);
});

test('a restricted key is named once playback has waited for it', async (t) => {
  const { video, setStatus, failures } = await attach(t, 2);
  t.mock.timers.enable({ apis: ['setTimeout'] });
  setStatus(0, 'usable');
  setStatus(1, 'output-restricted');
  video.dispatchEvent(new Event('waitingforkey'));
  t.mock.timers.tick(12_000);
  assert.deepEqual(failures, ['The licence does not allow playback on this display.']);
});

test('a catalog cannot make the player ask for licences without limit', async (t) => {
  const { sessions, failures } = await attach(t, 257);
  await new Promise(setImmediate);
  assert.deepEqual([sessions.length, failures], [256, ['The broadcast needs more than 256 licences.']]);
});
