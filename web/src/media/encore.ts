// Once Chromium's renderer has locked onto a steady frame rate, it counts even a held frame as used up, and stops
// the sound 3 s later. One frame out of step breaks that lock for as long as the video stays away. To show nothing
// new, it has to be the last frame again, which takes decoding its group again. The renderer discards a frame that
// is within a millisecond of the one before, so the others are squeezed in there and never seen.

import type { Chunk } from '../wasm/receiver';
import { frameCount } from './hold';

/** Seconds without a new frame before the encore. That leaves as long again to decode it. */
const AFTER = 1.5;
const OUT_OF_STEP = 0.25;
/** Seconds between discarded frames, and how many of them fit in the millisecond. */
const SQUEEZE = 4e-6;
const MAX_FRAMES = 150;
/** A decoder that reorders frames keeps a few back, so a lone keyframe needs others to push it out. */
const KEYFRAME_ENCORES = 4;

export interface Repeat {
  chunk: Chunk;
  /** For `timestampOffset`. */
  offset: number;
}

/** Remembers the last group of pictures, to append it again when video has stopped. */
export class Encore {
  #group: Chunk[] = [];
  /** Whether #group is whole and can be squeezed. If not, it is the keyframe, and the picture goes back to that. */
  #whole = false;
  #left = 0;
  #lastFrame = 0;
  #quietFrom = 0;

  /** Takes a chunk that came when the playhead was at a position. */
  add(chunk: Chunk, position: number): void {
    if (chunk.keyframe) this.#group = [];
    const first = this.#group[0] ?? chunk;
    const reordered = Math.abs(chunk.start - chunk.decodeTime - (first.start - first.decodeTime)) > SQUEEZE / 2;
    this.#whole =
      (chunk.keyframe || this.#whole) && !reordered && this.#group.length < MAX_FRAMES && frameCount(chunk.data) === 1;
    if (this.#whole) this.#group.push(chunk);
    else this.#group = [first];
    this.#left = this.#whole && !chunk.keyframe ? 1 : KEYFRAME_ENCORES;
    this.#lastFrame = Math.max(chunk.keyframe ? 0 : this.#lastFrame, chunk.start);
    this.#quietFrom = Math.max(this.#lastFrame, position);
  }

  /** What to append now: nearly always nothing. It all lies behind the playhead, clear of the video to come. */
  due(position: number): Repeat[] {
    const last = this.#group.at(-1);
    if (!last || this.#left === 0 || position - this.#quietFrom < last.duration + AFTER) return [];
    const squeezed = this.#group
      .slice(0, -1)
      .map((chunk, i) => ({ chunk, offset: this.#lastFrame - chunk.start + (i + 1) * SQUEEZE }));
    this.#left--;
    this.#quietFrom = position - last.duration;
    this.#lastFrame += last.duration + OUT_OF_STEP;
    return [...squeezed, { chunk: last, offset: this.#lastFrame - last.start }];
  }
}
