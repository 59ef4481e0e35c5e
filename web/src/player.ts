import { KINDS, type Kind, ladders, type Packaging, type Rendition } from './catalog/tracks';
import type { DrmHooks } from './drm/license';
import { explain, type PlayerError } from './errors';
import { checkViewer, parseAddress } from './net/address';
import { checkBrowser } from './net/connect';
import { Pipeline, type Settings } from './pipeline';
import { emptyStats, type Stats } from './stats';

export interface PlayerOptions {
  /** Sent with every request to the server. The source's `#token=...` does the same. */
  token?: string;
  /** Labels the session in the server's `/api/sessions`: up to 32 letters, digits, `_` and `-`. */
  viewer?: string;
  drm?: DrmHooks;
  /** Where `playahead.wasm` is, if not beside this script. */
  wasmUrl?: string;
}

const MIN_LATENCY_MS = 50;
const MAX_LATENCY_MS = 10_000;

/**
 * Plays a live broadcast on a video element. Play, pause, volume and their events stay the element's own.
 *
 * Events: `error` when `error` is set, `recovered` when it has cleared by itself, `renditionschange`, and
 * `emsg`, whose `detail` is a TimedEvent that playback has reached.
 */
export class Player extends EventTarget {
  readonly #settings: Settings = {
    targetLatencyMs: null,
    packaging: null,
    pinned: { audio: null, video: null },
    drm: {},
  };
  #pipeline?: Pipeline;
  #error: PlayerError | null = null;

  constructor(readonly video: HTMLVideoElement) {
    super();
  }

  /** Starts on a URL like `https://HOST/watch/NAME`. It never throws: a failure comes as an `error` event. */
  load(src: string, { token, viewer, wasmUrl, drm = {} }: PlayerOptions = {}): void {
    this.unload();
    try {
      checkBrowser();
      checkViewer(viewer);
      const address = parseAddress(src, document.baseURI);
      Object.assign(this.#settings, { token: token || address.token, viewer, wasmUrl, drm });
      this.#pipeline = new Pipeline(this.video, address, this.#settings, {
        tracksChanged: () => this.dispatchEvent(new Event('renditionschange')),
        reached: (detail) => this.dispatchEvent(new CustomEvent('emsg', { detail })),
        problem: (error) => this.#report(error),
      });
    } catch (thrown) {
      const error = explain(thrown, 'unsupported-browser', 'The player cannot start');
      this.#error = error;
      // The event is deferred, so that a listener added just after this call receives it.
      queueMicrotask(() => this.#error === error && this.#report(error));
    }
  }

  /** Closes the connection and frees the element, the WASM and the keys. */
  unload(): void {
    this.#pipeline?.stop();
    this.#pipeline = undefined;
    this.#error = null;
  }

  #report(error: PlayerError | null): void {
    this.#error = error;
    this.dispatchEvent(new Event(error ? 'error' : 'recovered'));
  }

  get error(): PlayerError | null {
    return this.#error;
  }

  /** The renditions of the broadcast that this browser can play. */
  get renditions(): Rendition[] {
    const tracks = KINDS.flatMap((kind) => ladders(this.#pipeline?.tracks[kind] ?? [], this.packaging).flat());
    return tracks.map((track) => track.rendition);
  }

  /** Fixes a kind to the rendition of that name, from the next group. Null lets the server choose again. */
  pin(kind: Kind, name: string | null): void {
    this.#settings.pinned[kind] = name;
  }

  /** The packaging to use where the broadcast offers it. Null prefers LOCMAF 0.3, then 0.2, then CMAF. */
  get packaging(): Packaging | null {
    return this.#settings.packaging;
  }

  set packaging(packaging: Packaging | null) {
    this.#settings.packaging = packaging;
  }

  /** The distance to keep from the live edge, clamped to between 50 ms and 10 s. Null lets the player adapt it. */
  get targetLatencyMs(): number | null {
    return this.#settings.targetLatencyMs;
  }

  set targetLatencyMs(ms: number | null) {
    this.#settings.targetLatencyMs =
      ms !== null && ms > 0 ? Math.min(Math.max(ms, MIN_LATENCY_MS), MAX_LATENCY_MS) : null;
  }

  /** A snapshot. */
  get stats(): Stats {
    return this.#pipeline?.stats ?? emptyStats();
  }
}
