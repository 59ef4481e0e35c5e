// Once Chromium's renderer has locked onto a steady frame rate, it counts even a held frame as used up, and stops the
// audio 3 s later. One frame that is off that rate breaks the lock until video resumes. To show nothing new, that frame
// must be the last frame again, so its whole group is decoded again. The renderer discards a frame that is within 1 ms
// of the frame before, so the group's other frames are packed into that millisecond and never shown.

import type { Chunk } from '../wasm/receiver';
import { frameCount } from './frame-hold';

/** Seconds without a new frame before the group is repeated. That leaves as long again to decode the group. */
const REPEAT_AFTER = 1.5;
/** Seconds by which the repeated frame is off the frame rate. */
const OFF_CADENCE = 0.25;
/** Seconds between discarded frames, and how many of them fit in the millisecond. */
const DISCARD_SPACING = 4e-6;
const MAX_FRAMES = 150;
/** A decoder that reorders frames keeps a few back, so a lone keyframe needs others to push it out. */
const KEYFRAME_REPEATS = 4;

export interface Repeat {
  chunk: Chunk;
  /** For `timestampOffset`. */
  offset: number;
}

/** Remembers the last group of pictures, to append it again when video has stopped. */
export class FrameRepeater {
  #group: Chunk[] = [];
  /** Whether #group holds the whole group. If not, it holds only the keyframe, and the picture returns to that. */
  #whole = false;
  #repeatsLeft = 0;
  #lastFrame = 0;
  #quietFrom = 0;

  /** Records a chunk, and the playhead's position when the chunk arrived. */
  add(chunk: Chunk, position: number): void {
    if (chunk.keyframe) this.#group = [];
    const first = this.#group[0] ?? chunk;
    const reordered = Math.abs(chunk.start - chunk.decodeTime - (first.start - first.decodeTime)) > DISCARD_SPACING / 2;
    this.#whole =
      (chunk.keyframe || this.#whole) && !reordered && this.#group.length < MAX_FRAMES && frameCount(chunk.data) === 1;
    if (this.#whole) this.#group.push(chunk);
    else this.#group = [first];
    this.#repeatsLeft = this.#whole && !chunk.keyframe ? 1 : KEYFRAME_REPEATS;
    this.#lastFrame = Math.max(chunk.keyframe ? 0 : this.#lastFrame, chunk.start);
    this.#quietFrom = Math.max(this.#lastFrame, position);
  }

  /** Returns the chunks to append now, usually none. They lie behind the playhead, so they overlap no new video. */
  due(position: number): Repeat[] {
    const last = this.#group.at(-1);
    if (!last || this.#repeatsLeft === 0 || position - this.#quietFrom < last.duration + REPEAT_AFTER) return [];
    const discarded = this.#group
      .slice(0, -1)
      .map((chunk, i) => ({ chunk, offset: this.#lastFrame - chunk.start + (i + 1) * DISCARD_SPACING }));
    this.#repeatsLeft--;
    this.#quietFrom = position - last.duration;
    this.#lastFrame += last.duration + OFF_CADENCE;
    return [...discarded, { chunk: last, offset: this.#lastFrame - last.start }];
  }
}
