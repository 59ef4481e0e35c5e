import { Attention } from './attention';
import type { Catalog } from './catalog/catalog';
import { choose, KINDS, type Kind, ladders, type Packaging, playableTracks, type Track } from './catalog/tracks';
import { attachKeys } from './drm/keys';
import type { DrmHooks } from './drm/license';
import { BusyError, type PlayerError } from './errors';
import { AutoLatency } from './media/auto-latency';
import { Playback, seconds } from './media/playback';
import { attachSource, canHoldFrames, canPlay, keepingPlayState } from './media/source';
import { type TimedEvent, TimedEvents } from './media/timed-events';
import type { Address } from './net/address';
import { Feed, type FeedOptions } from './net/feed';
import { countChunk, countReport, emptyStats, type Stats } from './stats';
import type { Chunk } from './wasm/receiver';

/** What the embedder has asked for. A viewing reads it afresh whenever it needs it. */
export interface Settings extends FeedOptions {
  targetLatencyMs: number | null;
  packaging: Packaging | null;
  pinned: Record<Kind, string | null>;
  drm: DrmHooks;
}

export interface ViewingListener {
  tracksChanged(): void;
  reached(event: TimedEvent): void;
  /** Null when media flows again. After a fatal error the viewing has stopped. */
  problem(error: PlayerError | null): void;
}

const UPDATE_MS = 50;
const UPDATE_EVENTS = ['play', 'pause', 'playing', 'waiting', 'seeked', 'volumechange', 'loadedmetadata'];
const MIN_RETRY_MS = 250;
const MAX_RETRY_MS = 5000;
/** A server that answers can bear being asked more often, and its viewers start sooner. */
const MAX_ABSENT_RETRY_MS = 1000;
const MAX_BUSY_RETRY_MS = 60_000;
/** Seconds that sound waits for the first picture before it starts alone. */
const PICTURE_WAIT = 2;
/** A decode error gets a fresh MediaSource, but not more than this many within the window of seconds. */
const MAX_RESTARTS = 2;
const RESTART_WINDOW = 30;

/** One broadcast on one element: it joins a feed to a playback, and replaces either when it breaks. */
export class Viewing {
  tracks: Record<Kind, Track[]> = { audio: [], video: [] };

  readonly #stats = emptyStats();
  readonly #lifetime = new AbortController();
  readonly #attention = new Attention();
  readonly #autoLatency = new AutoLatency();
  readonly #events = new TimedEvents();
  readonly #timer: number;

  #feed?: Feed;
  #feedLifetime = new AbortController();
  #hasCatalog = false;
  #retryMs = MIN_RETRY_MS;
  #retryTimer = 0;
  #troubled = false;

  #playback?: Playback;
  #playbackLifetime = new AbortController();
  /** Attached before the catalog came, for the first playback. */
  #earlySource?: Promise<MediaSource>;
  /** What the playback was built for. MSE and EME cannot change either afterwards. */
  #layout = '';
  #soundOnly = false;
  #restarts: number[] = [];

  constructor(
    private readonly video: HTMLVideoElement,
    private readonly address: Address,
    private readonly settings: Settings,
    private readonly listener: ViewingListener,
  ) {
    // A source set later would reject a play() that follows load(). But old keys must go before any source comes.
    if (!video.mediaKeys) this.#earlySource = attachSource(video, this.#playbackLifetime.signal);
    this.#timer = setInterval(() => this.#tick(), UPDATE_MS);
    const { signal } = this.#lifetime;
    for (const type of UPDATE_EVENTS) video.addEventListener(type, () => this.update(), { signal });
    document.addEventListener('visibilitychange', () => this.update(), { signal });
    this.#connect();
  }

  stop(): void {
    clearInterval(this.#timer);
    clearTimeout(this.#retryTimer);
    for (const lifetime of [this.#lifetime, this.#feedLifetime, this.#playbackLifetime]) lifetime.abort();
    this.#feed = this.#playback = undefined;
  }

  get stats(): Stats {
    const latency = this.#playback?.latency;
    const track = (kind: Kind) => ({
      ...this.#stats[kind],
      bufferMs: 1000 * (this.#playback?.playout(kind).ahead ?? 0),
    });
    return {
      ...this.#stats,
      audio: track('audio'),
      video: track('video'),
      latencyMs: latency === undefined ? null : 1000 * latency,
      targetLatencyMs: this.#targetMs,
    };
  }

  get #targetMs(): number {
    return this.settings.targetLatencyMs ?? 1000 * this.#autoLatency.at(seconds());
  }

  /** Brings the playhead, the selection and the feedback in line with how things stand. */
  update(): void {
    this.#feed?.checkSilence();
    if ((this.#playback?.awaitingPicture ?? 0) > PICTURE_WAIT) {
      this.#soundOnly = true;
      this.#restartPlayback(['audio']);
    }
    this.#playback?.update(this.#targetMs / 1000);
    this.#attention.update(this.video, this.#playback?.ready ?? false);
    if (!this.#hasCatalog) return;
    for (const kind of KINDS) {
      this.#feed?.select(kind, this.#isWanted(kind) ? this.#choose(kind) : []);
      this.#sendPlayout(kind);
    }
  }

  /** Only the timer raises events: a listener may stop the viewing, which other callers of update do not expect. */
  #tick(): void {
    this.update();
    for (const event of this.#events.takeDue(this.video.currentTime)) this.listener.reached(event);
  }

  #sendPlayout(kind: Kind): void {
    const playout = this.#playback?.playout(kind);
    if (playout) this.#feed?.playout(kind, this.#attention.paidTo(kind) ? playout : { ...playout, state: 'idle' });
  }

  #isWanted(kind: Kind): boolean {
    // Where frames cannot be held, the sound needs the picture to keep coming.
    return this.#attention.wants(canHoldFrames() && this.tracks.audio.length > 0 ? kind : 'audio');
  }

  #choose(kind: Kind): Track[] {
    const { packaging, pinned } = this.settings;
    return choose(ladders(this.tracks[kind], packaging), pinned[kind], this.#stats[kind].rendition?.name);
  }

  #connect(): void {
    const stats = this.#stats;
    this.#feedLifetime = new AbortController();
    this.#hasCatalog = false;
    this.#feed = new Feed(
      this.address,
      this.settings,
      {
        catalog: (catalog) => this.#takeCatalog(catalog),
        chunk: (track, chunk) => this.#takeChunk(track, chunk),
        report: ({ rendition }, report) => countReport(stats[rendition.kind], rendition, report),
        skipped: (reason) => {
          stats.skippedObjects++;
          stats.lastSkipReason = reason;
        },
        failed: (error) => this.#fail(error),
      },
      this.#feedLifetime.signal,
    );
  }

  #takeCatalog(catalog: Catalog): void {
    this.tracks = {
      audio: playableTracks(catalog, 'audio', canPlay),
      video: playableTracks(catalog, 'video', canPlay),
    };
    this.#hasCatalog = true;
    const layout = JSON.stringify(
      KINDS.map((kind) => [...new Set(this.tracks[kind].map((track) => JSON.stringify(track.protections)))]),
    );
    if (layout !== this.#layout) {
      this.#layout = layout;
      this.#soundOnly = false;
      this.#restartPlayback(KINDS);
    }
    this.update();
    this.listener.tracksChanged();
  }

  #takeChunk(track: Track, chunk: Chunk): void {
    const { rendition } = track;
    if (this.#soundOnly && rendition.kind === 'video' && chunk.keyframe) {
      this.#soundOnly = false;
      this.#restartPlayback(['audio']);
    }
    countChunk(this.#stats[rendition.kind], rendition, chunk);
    this.#playback?.push(track, chunk);
    this.#events.add(chunk);
    this.#retryMs = MIN_RETRY_MS;
    if (this.#troubled) {
      this.#troubled = false;
      this.listener.problem(null);
    }
  }

  /** Builds a new MediaSource. The kinds given join the current group again, to fill it. */
  #restartPlayback(rejoin: readonly Kind[]): void {
    const { video } = this;
    const earlySource = this.#earlySource;
    if (!earlySource) {
      keepingPlayState(video, () => this.#playbackLifetime.abort());
      this.#playbackLifetime = new AbortController();
    }
    this.#playback = undefined;
    for (const kind of rejoin) this.#feed?.select(kind, []);
    const first = KINDS.flatMap((kind) => (kind === 'video' && this.#soundOnly ? [] : this.#choose(kind).slice(0, 1)));
    if (first.length === 0) return;
    this.#earlySource = undefined;

    const { signal } = this.#playbackLifetime;
    const failed = (error: PlayerError) => this.#playbackFailed(error);
    const { token, drm: hooks } = this.settings;
    const context = { server: this.address.server, token, hooks, signal, failed };
    const keys = attachKeys(video, [...this.tracks.audio, ...this.tracks.video], context);
    const source = keys.then(() => earlySource ?? attachSource(video, signal));
    const stalled = () => {
      if (!this.#attention.paidTo('audio')) return; // delivery was stopped on purpose
      this.#stats.stalls++;
      this.#autoLatency.stalled(seconds());
    };
    const buffered = (kind: Kind) => this.#sendPlayout(kind);
    this.#playback = new Playback(video, first, source, { stalled, buffered, failed }, signal);
  }

  #playbackFailed(error: PlayerError): void {
    this.#restarts = [...this.#restarts.filter((time) => seconds() - time < RESTART_WINDOW), seconds()];
    if (error.code === 'decode' && this.#restarts.length <= MAX_RESTARTS) this.#restartPlayback(KINDS);
    else this.#fail(error);
  }

  #fail(error: PlayerError): void {
    if (error.fatal) this.stop();
    else {
      this.#feedLifetime.abort();
      this.#feed = undefined;
      if (error.code === 'not-found') this.#retryMs = MAX_ABSENT_RETRY_MS;
      // The jitter keeps an audience from coming back all at once.
      const backOff = this.#retryMs * (0.5 + Math.random() / 2);
      const asked = error instanceof BusyError ? Math.min(error.retryMs, MAX_BUSY_RETRY_MS) : 0;
      this.#retryTimer = setTimeout(() => this.#connect(), Math.max(backOff, asked));
      this.#retryMs = Math.min(2 * this.#retryMs, MAX_RETRY_MS);
    }
    this.#troubled = true;
    this.listener.problem(error);
  }
}
