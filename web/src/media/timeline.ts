import type { Chunk } from '../wasm/receiver';
import { EPSILON, type Span } from './spans';

type Timing = Pick<Chunk, 'decodeTime' | 'start' | 'duration' | 'keyframe'>;

/** The media that a SourceBuffer really has. Its `buffered` ranges overstate that, as they include held frames. */
export class Timeline {
  spans: Span[] = [];
  #keyframes: number[] = [];
  #nextDecodeTime = NaN;

  add({ decodeTime, start, duration, keyframe }: Timing): void {
    // Reordered frames leave gaps in presentation time that later ones fill, so continuity goes by decode time.
    const continues = Math.abs(decodeTime - this.#nextDecodeTime) < duration / 2;
    this.#nextDecodeTime = decodeTime + duration;
    if (keyframe && !continues) this.#cutAt(start);
    if (keyframe) this.#keyframes.push(start);
    const last = this.spans.at(-1);
    if (last && (continues || start <= last.end + EPSILON)) last.end = Math.max(last.end, start + duration);
    else this.spans.push({ start, end: start + duration });
  }

  /** Forgets everything from a time on, because a group that arrives again replaces it. */
  #cutAt(time: number): void {
    this.#keyframes = this.#keyframes.filter((keyframe) => keyframe < time);
    this.spans = this.spans.filter(({ start }) => start < time);
    for (const span of this.spans) span.end = Math.min(span.end, time);
  }

  /**
   * Forgets the media before the last keyframe at or before `time`, if there are at least `least` seconds of it, and
   * returns that keyframe's time. Removing the keyframe itself would also remove the frames that depend on it.
   */
  trim(time: number, least: number): number | undefined {
    const first = this.#keyframes[0] ?? Infinity;
    if (time - first < least) return undefined;
    const keyframe = this.#keyframes.findLast((candidate) => candidate <= time) ?? first;
    if (keyframe - first < least) return undefined;
    this.#keyframes = this.#keyframes.filter((candidate) => candidate >= keyframe);
    this.spans = this.spans.filter(({ end }) => end > keyframe);
    for (const span of this.spans) span.start = Math.max(span.start, keyframe);
    return keyframe;
  }
}
