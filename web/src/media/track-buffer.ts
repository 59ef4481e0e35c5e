import { type Bytes, concat, fromBase64 } from '../bytes';
import type { Track } from '../catalog/tracks';
import type { Chunk } from '../wasm/receiver';
import { holdLastFrame } from './frame-hold';
import { FrameRepeater } from './frame-repeater';
import { aheadOf, EPSILON, spansOf } from './spans';
import { Timeline } from './timeline';

/** Seconds kept behind the playhead. It is also the least amount that is removed at once. */
const KEEP_BEHIND = 4;
/** Limits on the chunks that wait while the SourceBuffer is not open or not keeping up. */
const MAX_QUEUED_SECONDS = 30;
const MAX_QUEUED_BYTES = 64 << 20;

/** With fewer seconds than this left to play, waiting makes no room in a full SourceBuffer. */
const PLAYED_OUT = 0.25;

/** A jump back of more seconds than this is not a repeated group, and needs a new MediaSource. */
const MAX_REWIND = 60;

interface Item {
  track: Track;
  chunk: Chunk;
  /** Set only on a chunk from the FrameRepeater. */
  offset?: number;
}

/** Appends the chunks of one switching set to one SourceBuffer, across changes of rendition. */
export class TrackBuffer {
  readonly holdsFrames: boolean;
  readonly #failed: (thrown: unknown) => void;
  readonly #timeline = new Timeline();
  readonly #repeater = new FrameRepeater();
  #source?: MediaSource;
  #buffer?: SourceBuffer;
  #mimeType = '';
  /** The CMAF header that was appended last. */
  #header?: { base64: string; bytes: Bytes };
  #queue: Item[] = [];
  #queuedBytes = 0;
  /** The last chunk accepted, for as long as the next chunk can depend on it. */
  #previous?: Item;
  #track?: Track;
  #position = 0;
  /** The browser has refused an append because the buffer is full, and the queue has not emptied since. */
  #full = false;

  /** With `holdsFrames`, each chunk's last frame stays on screen until the next one comes. */
  constructor(holdsFrames: boolean, failed: (thrown: unknown) => void) {
    this.holdsFrames = holdsFrames;
    this.#failed = failed;
  }

  /** Every buffer of a source must be opened before any is flushed. */
  open(source: MediaSource, first: Track, updated: () => void, signal: AbortSignal): void {
    this.#source = source;
    this.#track ??= first;
    this.#mimeType = first.mimeType;
    this.#buffer = source.addSourceBuffer(first.mimeType);
    this.#buffer.addEventListener('updateend', () => this.flush(), { signal });
    this.#buffer.addEventListener('updateend', updated, { signal });
  }

  push(track: Track, chunk: Chunk): void {
    if (chunk.start < (this.#previous?.chunk.start ?? 0) - MAX_REWIND) {
      this.#failed(new Error('its media time went backwards'));
      return;
    }
    const waited = chunk.start - (this.#queue[0]?.chunk.start ?? chunk.start);
    if (waited > MAX_QUEUED_SECONDS || this.#queuedBytes > MAX_QUEUED_BYTES) this.#dropQueue();
    if (!this.#accepts(track, chunk)) return;
    this.#previous = { track, chunk };
    if (this.holdsFrames) this.#repeater.add(chunk, this.#position);
    this.#enqueue(this.#previous);
  }

  #enqueue(item: Item): void {
    this.#track = item.track;
    this.#queue.push(item);
    this.#queuedBytes += item.chunk.data.length;
    // One read from the network can bring many chunks, which then make one append.
    if (this.#queue.length === 1) queueMicrotask(() => this.flush());
  }

  #accepts(track: Track, chunk: Chunk): boolean {
    const before = this.#previous;
    switch (track.rendition.kind) {
      case 'audio':
        // Rejoining repeats the start of the group. Replacing audio that is being played would be audible.
        return !before || chunk.start > before.chunk.start + before.chunk.duration / 2;
      case 'video': {
        const follows = before?.track === track && before.chunk.group === chunk.group;
        return chunk.keyframe || (follows && chunk.decodeTime < before.chunk.decodeTime + 1.5 * before.chunk.duration);
      }
    }
  }

  #dropQueue(): void {
    this.#queue = [];
    this.#queuedBytes = 0;
    this.#previous = undefined;
  }

  /** The contiguous media after the playhead, in seconds. Holding a frame adds nothing to it. */
  ahead(position: number): number {
    // An error closes the source a moment before the element reports it.
    if (!this.#buffer || this.#source?.readyState === 'closed') return 0;
    return aheadOf(this.holdsFrames ? this.#timeline.spans : spansOf(this.#buffer.buffered), position);
  }

  /** Records the playhead's position, which decides what can be removed and whether video has stopped. */
  advance(position: number): void {
    this.#position = position;
    for (const repeat of this.#repeater.due(position)) {
      this.#previous = undefined;
      if (this.#track) this.#enqueue({ track: this.#track, ...repeat });
    }
    this.flush();
  }

  flush(): void {
    const buffer = this.#buffer;
    if (!buffer || buffer.updating) return;
    try {
      const keep = this.#full ? 0 : KEEP_BEHIND;
      const keyframe = this.#timeline.trim(this.#position - keep, Math.max(keep, 2 * EPSILON));
      if (keyframe !== undefined) buffer.remove(0, keyframe - EPSILON);
      else this.#append(buffer);
    } catch (thrown) {
      if (this.#canWaitOut(thrown)) this.#full = true;
      else this.#failed(thrown);
    }
  }

  /** Whether the error is a full buffer that playback will relieve. Appends are then retried chunk by chunk. */
  #canWaitOut(thrown: unknown): boolean {
    const unplayed = (this.#timeline.spans.at(-1)?.end ?? 0) - this.#position;
    return thrown instanceof Error && thrown.name === 'QuotaExceededError' && (!this.#full || unplayed > PLAYED_OUT);
  }

  /** Appends the chunks at the front of the queue that share a track and an offset. If it throws, they stay there. */
  #append(buffer: SourceBuffer): void {
    // The first header does not wait for media, so that the decoder starts while that is on its way.
    const { track = this.#header ? undefined : this.#track, offset } = this.#queue[0] ?? {};
    if (!track) return;
    if (buffer.timestampOffset !== (offset ?? 0)) buffer.timestampOffset = offset ?? 0;
    if (track.mimeType !== this.#mimeType) {
      buffer.changeType(track.mimeType);
      this.#mimeType = track.mimeType;
      this.#header = undefined;
    }
    const known = this.#header?.base64 === track.header ? this.#header.bytes : undefined;
    const header = known ?? fromBase64(track.header);
    const other = this.#full ? 1 : this.#queue.findIndex((item) => item.track !== track || item.offset !== offset);
    const chunks = this.#queue.slice(0, other < 0 ? Infinity : other).map(({ chunk }) => chunk);
    const media = chunks.map(({ data }) => (this.holdsFrames ? holdLastFrame(data, header) : data));
    buffer.appendBuffer(concat(known ? media : [header, ...media]));

    this.#header = { base64: track.header, bytes: header };
    this.#queue.splice(0, chunks.length);
    this.#full &&= this.#queue.length > 0;
    for (const chunk of chunks) {
      this.#queuedBytes -= chunk.data.length;
      if (offset === undefined) this.#timeline.add(chunk);
    }
  }
}
