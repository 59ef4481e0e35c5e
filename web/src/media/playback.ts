import type { DecoderSample } from '../caps/decoding';
import { KINDS, type Kind, type Track } from '../catalog/tracks';
import { explain, PlayerError, sentence } from '../errors';
import type { Chunk, Playout } from '../wasm/receiver';
import { LatencyController } from './latency-controller';
import { LiveEdge } from './live-edge';
import { canHoldFrames } from './source';
import { spansOf } from './spans';
import { TrackBuffer } from './track-buffer';

export const seconds = (): number => performance.now() / 1000;

/** Seconds of audio that Chromium decodes before it starts. */
const PREROLL = 0.2;
const ENCRYPTED_PREROLL = 0.5;
/** Nearer to the live edge than this, Chromium's audio underflows, which costs more than the latency gains. */
const LOWEST_WITH_AUDIO = 0.14;
/** Chunks that arrive within this many seconds of a join are its backlog. They are old, but not late. */
const BACKLOG = 0.5;

export interface PlaybackListener {
  /** A chunk arrived `lateness` seconds after the live edge passed its start. Playback waits if `essential`. */
  arrived(lateness: number, essential: boolean): void;
  /** Playback that was under way has run out of media. */
  stalled(): void;
  /** A kind's buffer has changed. */
  buffered(kind: Kind): void;
  failed(error: PlayerError): void;
}

/** One MediaSource on the element, kept near the live edge until the signal aborts. It survives reconnections. */
export class Playback {
  /** Whether the element has had enough media to play. Before that, a pause is not the viewer's choice. */
  ready = false;

  readonly #video: HTMLVideoElement;
  readonly #listener: PlaybackListener;
  readonly #signal: AbortSignal;
  readonly #buffers: Partial<Record<Kind, TrackBuffer>> = {};
  readonly #edge = new LiveEdge();
  readonly #controller = new LatencyController();
  /** Waiting at the start, after a pause or after our own seek counts as 'starting', and not as a stall. */
  #phase: 'starting' | 'playing' | 'stalled' = 'starting';
  #firstChunkAt?: number;
  #hasPicture = false;
  readonly #nextTime = { audio: 0, video: 0 };
  #joinedAt = 0;

  /** `tracks` has one track of each kind to play. Chunks wait until the source is open. */
  constructor(
    video: HTMLVideoElement,
    tracks: readonly Track[],
    source: Promise<MediaSource>,
    listener: PlaybackListener,
    signal: AbortSignal,
  ) {
    this.#video = video;
    this.#listener = listener;
    this.#signal = signal;
    const hasAudio = tracks.some(({ rendition }) => rendition.kind === 'audio');
    for (const { rendition } of tracks) {
      // Frames are held to keep the audio playing. Without audio, missing video is a real stall.
      const holdsFrames = rendition.kind === 'video' && hasAudio && canHoldFrames();
      this.#buffers[rendition.kind] = new TrackBuffer(holdsFrames, (thrown) => this.#fail(thrown));
    }
    signal.addEventListener('abort', () => {
      video.preservesPitch = true;
    });
    source.then((opened) => this.#open(opened, tracks)).catch((thrown) => this.#fail(thrown));
  }

  #open(source: MediaSource, tracks: readonly Track[]): void {
    this.#signal.throwIfAborted();
    this.#video.addEventListener('error', () => this.#fail(), { signal: this.#signal });
    source.duration = Infinity;
    for (const track of tracks) {
      const { kind } = track.rendition;
      this.#buffers[kind]?.open(source, track, () => this.#listener.buffered(kind), this.#signal);
    }
    for (const kind of KINDS) this.#buffers[kind]?.flush();
  }

  #fail(thrown?: unknown): void {
    if (this.#signal.aborted) return;
    const what = 'The browser cannot decode this broadcast';
    const { error } = this.#video;
    const cause =
      error && !(thrown instanceof PlayerError)
        ? new PlayerError('decode', sentence(what, error.message), error)
        : thrown;
    this.#listener.failed(explain(cause, 'decode', what));
  }

  push(track: Track, chunk: Chunk): void {
    const { kind } = track.rendition;
    const buffer = this.#buffers[kind];
    if (!buffer) return;
    const now = seconds();
    this.#firstChunkAt ??= now;
    this.#hasPicture ||= kind === 'video';
    const clockKind: Kind = this.#buffers.audio ? 'audio' : 'video';
    if (kind === clockKind) this.#edge.arrived(now, chunk.start + chunk.duration);
    // A keyframe is large and so always arrives late, which says nothing about the encoder's lag.
    else if (kind === 'video' && !chunk.keyframe) this.#edge.videoArrived(now, chunk.decodeTime + chunk.duration);
    const lateness = (this.#edge.at(now) ?? 0) - chunk.decodeTime;
    if (Math.abs(chunk.decodeTime - this.#nextTime[kind]) > chunk.duration) this.#joinedAt = now;
    this.#nextTime[kind] = chunk.decodeTime + chunk.duration;
    const isLive = this.#phase !== 'starting' && now - this.#joinedAt > BACKLOG;
    if (isLive) this.#listener.arrived(lateness, !buffer.holdsFrames);
    buffer.push(track, chunk);
  }

  /** Seconds for which audio has arrived without any video. The element cannot start before its first picture. */
  get awaitingPicture(): number {
    return this.#buffers.video && !this.#hasPicture ? seconds() - (this.#firstChunkAt ?? Infinity) : 0;
  }

  /** The least latency, in seconds, that is worth aiming for. */
  get lowestTarget(): number {
    return this.#buffers.audio ? LOWEST_WITH_AUDIO : 0;
  }

  /** Seconds behind the live edge. */
  get latency(): number | undefined {
    const edge = this.#edge.at(seconds());
    return this.ready && edge !== undefined ? edge - this.#video.currentTime : undefined;
  }

  /** Moves the playhead towards a target latency in seconds. Call it often. */
  update(target: number): void {
    const video = this.#video;
    const now = seconds();
    const { paused, currentTime: position } = video;
    const starved = video.seeking || video.readyState < video.HAVE_FUTURE_DATA;
    this.ready ||= !starved;
    if (paused || video.playbackRate === 0) this.#phase = 'starting';
    else if (!starved) this.#phase = 'playing';
    else if (this.#phase === 'playing') {
      this.#phase = 'stalled';
      this.#listener.stalled();
    }

    const edge = this.#edge.at(now);
    if (edge === undefined) return;
    const { seek, rate, preservesPitch } = this.#controller.step({
      now,
      position,
      buffered: spansOf(video.buffered),
      edge,
      settled: this.#edge.settled(now),
      target,
      preroll: video.mediaKeys ? ENCRYPTED_PREROLL : PREROLL,
      audible: !!this.#buffers.audio && !video.muted && video.volume > 0,
      paused: paused && this.ready,
      stalled: starved,
    });
    if (video.preservesPitch !== preservesPitch) video.preservesPitch = preservesPitch;
    if (video.playbackRate !== rate) video.playbackRate = rate;
    if (seek !== undefined) {
      video.currentTime = seek;
      if (this.#phase === 'playing') this.#phase = 'starting';
    }
    for (const kind of KINDS) this.#buffers[kind]?.advance(position);
  }

  /** The state of video playback, for judging the decoder. */
  decoderSample(): DecoderSample {
    const { state, position } = this.playout('video');
    const ahead = Math.min(...Object.values(this.#buffers).map((buffer) => buffer.ahead(position)));
    const { totalVideoFrames: total, droppedVideoFrames: dropped } = this.#video.getVideoPlaybackQuality();
    return { now: seconds(), state: this.#video.seeking ? 'idle' : state, position, ahead, total, dropped };
  }

  playout(kind: Kind): Playout {
    const { currentTime: position, playbackRate: rate } = this.#video;
    const buffer = this.#buffers[kind];
    const state = this.#phase === 'starting' || !buffer ? 'idle' : this.#phase;
    return { state, position, rate, ahead: buffer && state !== 'stalled' ? buffer.ahead(position) : 0 };
  }
}
