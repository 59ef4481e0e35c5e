import { PlayerError } from '../errors';

/** iPhones have only ManagedMediaSource. */
function implementation(): typeof MediaSource {
  const scope = globalThis as { MediaSource?: typeof MediaSource; ManagedMediaSource?: typeof MediaSource };
  const found = scope.MediaSource ?? scope.ManagedMediaSource;
  if (!found) throw new PlayerError('unsupported-browser', 'This browser has no Media Source Extensions.');
  return found;
}

export const canPlay = (mimeType: string): boolean => implementation().isTypeSupported(mimeType);

/** Whether frames may overlap as in frame-hold.ts. Only Chromium is known to allow that, and only it has this API. */
export const canHoldFrames = (): boolean => 'userAgentData' in navigator;

/** Runs a change of source, which pauses the element, and then resumes playback if the browser allows it. */
export function keepingPlayState(video: HTMLVideoElement, change: () => void): void {
  const { paused } = video;
  change();
  if (!paused) video.play().catch(() => {});
}

/** Gives the element a new source, until the signal aborts. Resolves when it is open, or rejects if it cannot be. */
export function attachSource(video: HTMLVideoElement, signal: AbortSignal): Promise<MediaSource> {
  signal.throwIfAborted();
  const source = new (implementation())();
  const url = URL.createObjectURL(source);
  // ManagedMediaSource opens only when remote playback is off.
  if (!('MediaSource' in globalThis)) video.disableRemotePlayback = true;
  keepingPlayState(video, () => video.setAttribute('src', url));
  signal.addEventListener('abort', () => {
    URL.revokeObjectURL(url);
    video.removeAttribute('src');
    video.load();
  });
  const opened = new Promise<MediaSource>((resolve, reject) => {
    const refused = () => {
      const advice = "the page's Content Security Policy may lack blob: in media-src";
      reject(new PlayerError('unsupported-browser', `The video cannot open its source: ${advice}.`, video.error));
    };
    source.addEventListener('sourceopen', () => resolve(source), { once: true, signal });
    video.addEventListener('error', refused, { once: true, signal });
  });
  opened.catch(() => {}); // nobody waits for it until the catalog has come
  return opened;
}
