import { type Bytes, toBase64Url } from '../bytes';
import type { ContentProtection } from '../catalog/catalog';
import type { Track } from '../catalog/tracks';
import { explain, PlayerError, sentence } from '../errors';
import { catalogInitData, chooseKeySystem } from './key-system';
import { LicenseClient, type LicenseContext } from './license';

/** Longer than a licence request may take, so that its own failure is the one reported. */
const KEY_WAIT_MS = 12_000;

/** Limits key sessions, because each session makes a request to a URL that the publisher chooses. */
const MAX_SESSIONS = 256;

const BAD_STATUSES: Partial<Record<MediaKeyStatus, string>> = {
  expired: 'The licence has expired.',
  'output-restricted': 'The licence does not allow playback on this display.',
  'internal-error': "The browser's DRM module has failed.",
};

/** Each element's latest change of keys, while that change is pending. */
const changing = new WeakMap<HTMLVideoElement, Promise<void>>();

/** Queues a change of keys. An element takes one at a time, and Chromium keeps the keys while there is a source. */
function setKeys(video: HTMLVideoElement, keys: MediaKeys | null): Promise<void> {
  const set = () => video.setMediaKeys(keys);
  const change = (changing.get(video) ?? Promise.resolve()).then(set, set);
  const done = () => {
    if (changing.get(video) === change) changing.delete(video);
  };
  changing.set(video, change);
  change.then(done, done);
  return change;
}

/** Whether the element has keys or is about to get them. Keys must be removed before it gets a new source. */
export const hasKeys = (video: HTMLVideoElement): boolean => !!video.mediaKeys || changing.has(video);

export interface KeyContext extends LicenseContext {
  failed(error: PlayerError): void;
}

/**
 * Gives the element a CDM for the tracks, if any is protected, and keeps it supplied with licences until the
 * signal aborts. It resolves when media may be appended, which is before the licences have come.
 */
export async function attachKeys(
  video: HTMLVideoElement,
  tracks: readonly Track[],
  context: KeyContext,
): Promise<void> {
  if (tracks.every((track) => track.protections.length === 0)) return changing.get(video)?.catch(() => {});
  const { signal } = context;
  const { system, protections, access } = await chooseKeySystem(tracks, (keySystem, configurations) =>
    navigator.requestMediaKeySystemAccess(keySystem, configurations),
  );
  const client = new LicenseClient(system, context);
  const fail = (thrown: unknown) => {
    if (!signal.aborted) context.failed(explain(thrown, 'license', `${system.name} rejected the licence`));
  };

  let keys: MediaKeys;
  try {
    keys = await access.createMediaKeys();
    const certificate = protections[0] && (await client.certificate(protections[0]));
    if (certificate) await keys.setServerCertificate(certificate);
    signal.throwIfAborted();
    signal.addEventListener('abort', () => setKeys(video, null).catch(() => {}));
    await setKeys(video, keys);
  } catch (thrown) {
    throw explain(thrown, 'key-system', `${system.name} cannot start`);
  }

  const sessions = new Map<string, MediaKeySession>();
  const request = async (protection: ContentProtection, initDataType: string, initData: Bytes) => {
    const id = toBase64Url(initData);
    if (sessions.has(id) || signal.aborted) return;
    if (sessions.size === MAX_SESSIONS) {
      throw new PlayerError('license', `The broadcast needs more than ${MAX_SESSIONS} licences.`);
    }
    const session = keys.createSession('temporary');
    sessions.set(id, session);
    serve(session, (message) => client.license(protection, message), fail, signal);
    session.onkeystatuseschange = () => {
      // One restricted key among usable ones belongs to a rendition that may never be played.
      const problems = problemsOf(sessions.values());
      if (problems[0] && problems.every(Boolean)) fail(new PlayerError('license', problems[0]));
    };
    await session.generateRequest(initDataType, initData);
  };
  for (const protection of protections) {
    const initData = catalogInitData(system, protection);
    if (initData) request(protection, system.initDataType, initData).catch(fail);
    else {
      const fromMedia = ({ initDataType, initData }: MediaEncryptedEvent) =>
        initData && request(protection, initDataType, new Uint8Array(initData)).catch(fail);
      video.addEventListener('encrypted', fromMedia, { signal });
    }
  }
  const missing = () =>
    problemsOf(sessions.values()).find(Boolean) ?? 'The licence has no usable key for this broadcast.';
  watchForMissingKey(video, () => fail(new PlayerError('license', missing())), signal);
}

/** What is wrong with each key, if anything. A session that awaits its licence counts as a good key. */
function problemsOf(sessions: Iterable<MediaKeySession>): (string | undefined)[] {
  return [...sessions].flatMap(({ keyStatuses }) =>
    keyStatuses.size === 0 ? [undefined] : [...keyStatuses.values()].map((status) => BAD_STATUSES[status]),
  );
}

/** Answers a session's messages, renewals too. */
function serve(
  session: MediaKeySession,
  license: (message: Bytes) => Promise<BufferSource>,
  fail: (thrown: unknown) => void,
  signal: AbortSignal,
): void {
  session.onmessage = ({ message }) => {
    license(new Uint8Array(message))
      .then((answer) => session.update(answer))
      .catch(fail);
  };
  // A CDM may close its sessions, as when the device sleeps. Failing with 'decode' gets a new CDM and new licences.
  session.closed.then((reason) =>
    fail(new PlayerError('decode', sentence('The DRM module has let go of its keys', reason ?? ''))),
  );
  signal.addEventListener('abort', () => session.close().catch(() => {}));
}

function watchForMissingKey(video: HTMLVideoElement, missing: () => void, signal: AbortSignal): void {
  let timer = 0;
  const stop = () => clearTimeout(timer);
  const start = () => {
    stop();
    timer = setTimeout(() => {
      if (video.readyState < video.HAVE_FUTURE_DATA) missing();
    }, KEY_WAIT_MS);
  };
  video.addEventListener('waitingforkey', start, { signal });
  video.addEventListener('canplay', stop, { signal });
  signal.addEventListener('abort', stop);
}
