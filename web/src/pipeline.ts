import { Caps } from './caps/caps';
import { Display } from './caps/display';
import type { Catalog } from './catalog/catalog';
import { choose, KINDS, type Kind, ladders, type Packaging, playableTracks, type Track } from './catalog/tracks';
import { attachKeys, hasKeys } from './drm/keys';
import type { DrmHooks } from './drm/license';
import type { PlayerError } from './errors';
import { frameCount } from './media/frame-hold';
import { Playback, seconds } from './media/playback';
import { attachSource, canHoldFrames, canPlay, keepingPlayState } from './media/source';
import { Target } from './media/target';
import { type TimedEvent, TimedEvents } from './media/timed-events';
import type { Address } from './net/address';
import type { ConnectionOptions } from './net/connection';
import { Reconnector } from './net/reconnector';
import { countChunk, countReport, emptyStats, type Stats } from './stats';
import { ViewerActivity } from './viewer-activity';
import type { Chunk } from './wasm/receiver';

/** The embedder's settings. The pipeline reads them at each use, so changes apply while it runs. */
export interface Settings extends ConnectionOptions {
  targetLatencyMs: number | null;
  packaging: Packaging | null;
  pinned: Record<Kind, string | null>;
  drm: DrmHooks;
}

export interface PipelineListener {
  tracksChanged(): void;
  reached(event: TimedEvent): void;
  /** The error is null when media arrives again. After a fatal error the pipeline has stopped. */
  problem(error: PlayerError | null): void;
}

const UPDATE_MS = 50;
const UPDATE_EVENTS = ['play', 'pause', 'playing', 'waiting', 'seeked', 'volumechange', 'loadedmetadata'];
/** Seconds that audio waits for the first picture before it starts alone. */
const PICTURE_WAIT = 2;
/** A decode error gets a fresh MediaSource, but not more than this many within the window of seconds. */
const MAX_RESTARTS = 2;
const RESTART_WINDOW = 30;

/** Whether any of the tracks is clear, and what protects the others. */
const protectionOf = (tracks: readonly Track[]) => [
  tracks.some(({ protections }) => protections.length === 0),
  ...new Set(tracks.flatMap(({ protections }) => protections)),
];

/** Plays one broadcast on one element. It passes chunks to a Playback, and replaces the Playback when it fails. */
export class Pipeline {
  tracks: Record<Kind, Track[]> = { audio: [], video: [] };

  readonly #stats = emptyStats();
  readonly #lifetime = new AbortController();
  readonly #activity = new ViewerActivity();
  readonly #target = new Target();
  readonly #events = new TimedEvents();
  readonly #caps: Caps;
  readonly #timer: number;
  readonly #reconnector: Reconnector;

  #playback?: Playback;
  #playbackLifetime = new AbortController();
  /** Attached before the catalog came, for the first playback. */
  #earlySource?: Promise<MediaSource>;
  /** The kinds and the protection that the playback was built for. MSE and EME cannot change either afterwards. */
  #layout = '';
  #audioOnly = false;
  #restarts: number[] = [];

  constructor(
    private readonly video: HTMLVideoElement,
    private readonly address: Address,
    private readonly settings: Settings,
    private readonly listener: PipelineListener,
  ) {
    // Setting the source later would reject a play() that follows load(). But old keys must be removed first.
    if (!hasKeys(video)) this.#earlySource = attachSource(video, this.#playbackLifetime.signal);
    this.#timer = setInterval(() => this.#tick(), UPDATE_MS);
    const { signal } = this.#lifetime;
    this.#caps = new Caps(new Display(video, signal));
    for (const type of UPDATE_EVENTS) video.addEventListener(type, () => this.update(), { signal });
    video.ownerDocument.addEventListener('visibilitychange', () => this.update(), { signal });
    this.#reconnector = this.#connect();
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#lifetime.abort();
    this.#playbackLifetime.abort();
    this.#playback = undefined;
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
      videoCap: this.#caps.current,
    };
  }

  get #targetMs(): number {
    return Math.round(1000 * this.#target.at(seconds(), this.#fixedTarget));
  }

  get #fixedTarget(): number | null {
    const ms = this.settings.targetLatencyMs;
    return ms && Math.max(ms / 1000, this.#playback?.lowestTarget ?? 0);
  }

  /** Updates the playhead, the selected tracks and the playout state that MMF reports. */
  update(): void {
    this.#reconnector.connection?.checkSilence();
    if ((this.#playback?.awaitingPicture ?? 0) > PICTURE_WAIT) {
      this.#audioOnly = true;
      this.#restartPlayback(['audio']);
    }
    this.#playback?.update(this.#targetMs / 1000);
    this.#activity.update(this.video, this.#playback?.ready ?? false);
    this.#sampleDecoder();
    if (!this.#reconnector.connection?.hasCatalog) return;
    for (const kind of KINDS) {
      this.#reconnector.connection?.select(kind, this.#isWanted(kind) ? this.#choose(kind) : []);
      this.#sendPlayout(kind);
    }
  }

  /** Only the timer raises events, because a listener may stop the pipeline, which other callers do not expect. */
  #tick(): void {
    this.update();
    for (const event of this.#events.takeDue(this.video.currentTime)) {
      if (!this.#lifetime.signal.aborted) this.listener.reached(event);
    }
  }

  #sampleDecoder(): void {
    const sample = this.#playback?.decoderSample();
    if (sample) this.#caps.decoding.sample(this.#activity.isActive('video') ? sample : { ...sample, state: 'idle' });
  }

  #sendPlayout(kind: Kind): void {
    const playout = this.#playback?.playout(kind);
    if (playout)
      this.#reconnector.connection?.playout(
        kind,
        this.#activity.isActive(kind) ? playout : { ...playout, state: 'idle' },
      );
  }

  #isWanted(kind: Kind): boolean {
    // Where frames cannot be held, audio plays only while video keeps arriving.
    return this.#activity.wants(canHoldFrames() && this.tracks.audio.length > 0 ? kind : 'audio');
  }

  #choose(kind: Kind): Track[] {
    const { packaging, pinned } = this.settings;
    const tracks = choose(ladders(this.tracks[kind], packaging), pinned[kind], this.#stats[kind].rendition?.name);
    return kind === 'video' ? this.#caps.apply(seconds(), tracks) : tracks;
  }

  #connect(): Reconnector {
    const stats = this.#stats;
    return new Reconnector(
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
        problem: (error) => this.#report(error),
      },
      this.#lifetime.signal,
    );
  }

  #takeCatalog(catalog: Catalog): void {
    this.tracks = {
      audio: playableTracks(catalog, 'audio', canPlay),
      video: playableTracks(catalog, 'video', canPlay),
    };
    const layout = JSON.stringify(KINDS.map((kind) => protectionOf(this.tracks[kind])));
    if (layout !== this.#layout) {
      this.#layout = layout;
      this.#audioOnly = false;
      this.#restartPlayback(KINDS);
    }
    this.update();
    this.listener.tracksChanged();
  }

  #takeChunk(track: Track, chunk: Chunk): void {
    const { rendition } = track;
    if (this.#audioOnly && rendition.kind === 'video' && chunk.keyframe) {
      this.#audioOnly = false;
      this.#restartPlayback(['audio']);
    }
    countChunk(this.#stats[rendition.kind], rendition, chunk);
    this.#playback?.push(track, chunk);
    this.#events.add(chunk);
    if (rendition.kind === 'video') {
      const frames = { rendition, time: chunk.decodeTime, duration: chunk.duration, count: frameCount(chunk.data) };
      this.#caps.decoding.add(frames, this.video.currentTime);
    }
  }

  /** Builds a new MediaSource. The kinds in `rejoin` join the current group again, to fill its buffers. */
  #restartPlayback(rejoin: readonly Kind[]): void {
    const { video } = this;
    const earlySource = this.#earlySource;
    if (!earlySource) {
      keepingPlayState(video, () => this.#playbackLifetime.abort());
      this.#playbackLifetime = new AbortController();
    }
    this.#playback = undefined;
    this.#reconnector.leave();
    for (const kind of rejoin) this.#reconnector.connection?.select(kind, []);
    const first = KINDS.flatMap((kind) => (kind === 'video' && this.#audioOnly ? [] : this.#choose(kind).slice(0, 1)));
    if (first.length === 0) return;
    this.#earlySource = undefined;

    const { signal } = this.#playbackLifetime;
    const failed = (error: PlayerError) => this.#playbackFailed(error);
    const { token, drm: hooks } = this.settings;
    const context = { server: this.address.server, token, hooks, signal, failed };
    const keys = attachKeys(video, [...this.tracks.audio, ...this.tracks.video], context);
    const source = keys.then(() => earlySource ?? attachSource(video, signal));
    const stalled = () => {
      if (!this.#activity.isActive('audio')) return; // delivery was stopped on purpose
      this.#stats.stalls++;
      this.#target.stalled(seconds(), this.#fixedTarget);
    };
    const arrived = (lateness: number, essential: boolean) => this.#target.arrived(seconds(), lateness, essential);
    // Until playback is ready, each append updates at once, so that the start does not wait for the timer.
    const buffered = (kind: Kind) => (this.#playback?.ready ? this.#sendPlayout(kind) : this.update());
    this.#playback = new Playback(video, first, source, { arrived, stalled, buffered, failed }, signal);
  }

  #playbackFailed(error: PlayerError): void {
    this.#restarts = [...this.#restarts.filter((time) => seconds() - time < RESTART_WINDOW), seconds()];
    if (error.code === 'decode' && this.#restarts.length <= MAX_RESTARTS) this.#restartPlayback(KINDS);
    else this.#report(error);
  }

  #report(error: PlayerError | null): void {
    if (error?.fatal) this.stop();
    this.listener.problem(error);
  }
}
