import { type Bytes, toBase64Url } from '../bytes';
import type { ContentProtection } from '../catalog/catalog';
import type { Track } from '../catalog/tracks';
import { explain, PlayerError } from '../errors';
import { catalogInitData, chooseKeySystem } from './key-system';
import { LicenseClient, type LicenseContext } from './license';

/** Longer than a licence request may take, so that its own failure is the one reported. */
const KEY_WAIT_MS = 12_000;

const BAD_STATUSES: Partial<Record<MediaKeyStatus, string>> = {
  expired: 'The licence has expired.',
  'output-restricted': 'The licence does not allow playback on this display.',
  'internal-error': "The browser's DRM module has failed.",
};

const lastChange = new WeakMap<HTMLVideoElement, Promise<void>>();

/** An element takes one change of keys at a time, and Chromium's gives none up while it has a source. */
function setKeys(video: HTMLVideoElement, keys: MediaKeys | null): Promise<void> {
  const set = () => video.setMediaKeys(keys);
  const change = (lastChange.get(video) ?? Promise.resolve()).then(set, set);
  lastChange.set(video, change);
  return change;
}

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
  if (tracks.every((track) => track.protections.length === 0)) return lastChange.get(video)?.catch(() => {});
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

  const requested = new Set<string>();
  const request = (protection: ContentProtection, initDataType: string, initData: Bytes) => {
    const id = toBase64Url(initData);
    if (requested.has(id) || signal.aborted) return;
    requested.add(id);
    const session = keys.createSession('temporary');
    serve(session, (message) => client.license(protection, message), fail, signal);
    session.generateRequest(initDataType, initData).catch(fail);
  };
  for (const protection of protections) {
    const initData = catalogInitData(system, protection);
    if (initData) request(protection, system.initDataType, initData);
    else {
      const fromMedia = ({ initDataType, initData }: MediaEncryptedEvent) =>
        initData && request(protection, initDataType, new Uint8Array(initData));
      video.addEventListener('encrypted', fromMedia, { signal });
    }
  }
  watchForMissingKey(video, fail, signal);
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
  session.onkeystatuseschange = () => {
    // One restricted key among usable ones belongs to a rendition that may never be played.
    const problems = [...session.keyStatuses.values()].map((status) => BAD_STATUSES[status]);
    if (problems[0] && problems.every(Boolean)) fail(new PlayerError('license', problems[0]));
  };
  signal.addEventListener('abort', () => session.close().catch(() => {}));
}

function watchForMissingKey(video: HTMLVideoElement, fail: (thrown: unknown) => void, signal: AbortSignal): void {
  let timer = 0;
  const stop = () => clearTimeout(timer);
  const start = () => {
    stop();
    timer = setTimeout(() => {
      const error = new PlayerError('license', 'The licence has no usable key for this broadcast.');
      if (video.readyState < video.HAVE_FUTURE_DATA) fail(error);
    }, KEY_WAIT_MS);
  };
  video.addEventListener('waitingforkey', start, { signal });
  video.addEventListener('canplay', stop, { signal });
  signal.addEventListener('abort', stop);
}
