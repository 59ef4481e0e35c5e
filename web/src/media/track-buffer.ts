import { type Bytes, concat, fromBase64 } from '../bytes';
import type { Track } from '../catalog/tracks';
import type { Chunk } from '../wasm/receiver';
import { Encore } from './encore';
import { holdLastFrame } from './hold';
import { aheadOf, EPSILON, spansOf } from './spans';
import { Timeline } from './timeline';

/** Seconds kept behind the playhead, and the least that is worth a removal. */
const KEEP_BEHIND = 4;
/** What may wait while the SourceBuffer is not open or not keeping up. */
const MAX_QUEUED_SECONDS = 30;
const MAX_QUEUED_BYTES = 64 << 20;

/** Further back than a repeated group goes. Only a new MediaSource can follow that. */
const MAX_REWIND = 60;

interface Item {
  track: Track;
  chunk: Chunk;
  /** Set on a repeat. */
  offset?: number;
}

/** Feeds one SourceBuffer with a set's chunks, whichever rendition each is of. */
export class TrackBuffer {
  readonly holds: boolean;
  readonly #failed: (thrown: unknown) => void;
  readonly #timeline = new Timeline();
  readonly #encore = new Encore();
  #source?: MediaSource;
  #buffer?: SourceBuffer;
  #mimeType = '';
  #header = { base64: '', bytes: new Uint8Array() };
  #queue: Item[] = [];
  #queuedBytes = 0;
  /** The last chunk taken, while the next can build on it. */
  #previous?: Item;
  #track?: Track;
  #position = 0;

  /** With `holds`, each chunk's last frame stays on screen until the next one comes. */
  constructor(holds: boolean, failed: (thrown: unknown) => void) {
    this.holds = holds;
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
    if (this.holds) this.#encore.add(chunk, this.#position);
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
    if (track.rendition.kind === 'audio') {
      // Rejoining repeats the start of the group. Replacing sound that is being played would be heard.
      return !before || chunk.start > before.chunk.start + before.chunk.duration / 2;
    }
    const follows = before?.track === track && before.chunk.group === chunk.group;
    return chunk.keyframe || (follows && chunk.decodeTime < before.chunk.decodeTime + 1.5 * before.chunk.duration);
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
    return aheadOf(this.holds ? this.#timeline.spans : spansOf(this.#buffer.buffered), position);
  }

  /** Says where the playhead is, which decides what can go and when video has stopped. */
  advance(position: number): void {
    this.#position = position;
    for (const repeat of this.#encore.due(position)) {
      this.#previous = undefined;
      if (this.#track) this.#enqueue({ track: this.#track, ...repeat });
    }
    this.flush();
  }

  flush(): void {
    const buffer = this.#buffer;
    if (!buffer || buffer.updating) return;
    try {
      const keyframe = this.#timeline.trim(this.#position - KEEP_BEHIND, KEEP_BEHIND);
      if (keyframe !== undefined) buffer.remove(0, keyframe - EPSILON);
      else this.#append(buffer);
    } catch (thrown) {
      this.#failed(thrown);
    }
  }

  /** Appends the chunks at the front of the queue that share a track and an offset. */
  #append(buffer: SourceBuffer): void {
    // The first header does not wait for media, so that the decoder starts while that is on its way.
    const { track = this.#header.base64 ? undefined : this.#track, offset } = this.#queue[0] ?? {};
    if (!track) return;
    if (buffer.timestampOffset !== (offset ?? 0)) buffer.timestampOffset = offset ?? 0;
    const parts: Bytes[] = [];
    if (track.mimeType !== this.#mimeType) buffer.changeType(track.mimeType);
    if (track.mimeType !== this.#mimeType || track.header !== this.#header.base64) {
      this.#mimeType = track.mimeType;
      this.#header = { base64: track.header, bytes: fromBase64(track.header) };
      parts.push(this.#header.bytes);
    }
    const other = this.#queue.findIndex((item) => item.track !== track || item.offset !== offset);
    for (const { chunk } of this.#queue.splice(0, other < 0 ? Infinity : other)) {
      this.#queuedBytes -= chunk.data.length;
      if (offset === undefined) this.#timeline.add(chunk);
      parts.push(this.holds ? holdLastFrame(chunk.data, this.#header.bytes) : chunk.data);
    }
    buffer.appendBuffer(concat(parts));
  }
}
