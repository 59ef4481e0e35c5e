import { RecentMaximum } from './recent-maximum';
import { aheadOf, EPSILON, type Span } from './spans';

/** What the playhead is steered by. Times are seconds. */
export interface Situation {
  now: number;
  position: number;
  buffered: readonly Span[];
  edge: number;
  /** False while the edge is still being found. */
  settled: boolean;
  target: number;
  paused: boolean;
  stalled: boolean;
}

export interface Course {
  seek?: number;
  rate: number;
}

/** The speed changes outside this error, and returns to 1 on reaching the target. */
const TOLERANCE = 0.04;
const GENTLE = 0.04;
const BRISK = 0.1;
const BRISK_FROM = 0.15;
/** A jump is heard, so it takes this much excess latency; less if the sound has broken anyway. */
const JUMP_FROM = 1;
const STALLED_JUMP_FROM = 0.2;
/** A seek that has not led to playback is repeated only this far behind live. */
const STUCK_FROM = 15;
const ADVANCED = 0.05;
/** Speeding up with less buffered than this risks an underflow, which costs more than it gains. */
const RESERVE = 0.1;

/** Holds the playhead at the target distance from the live edge. It decides, and the caller acts. */
export class Steering {
  #rate = 1;
  #target?: number;
  #placed = false;
  /** Where the last seek went, until playback has advanced from there. */
  #sought?: number;
  /** Standing still until the target latency has built up. */
  #waiting = false;
  readonly #shortage = new RecentMaximum(1);

  step(s: Situation): Course {
    if (s.target > (this.#target ?? Infinity) + BRISK_FROM) this.#waiting = true;
    this.#target = s.target;
    if (this.#sought !== undefined && Math.abs(s.position - this.#sought) > ADVANCED) this.#sought = undefined;

    const seek = this.#destination(s);
    if (seek !== undefined) {
      this.#placed = this.#waiting = true;
      this.#sought = seek;
    }
    const excess = s.edge - (seek ?? s.position) - s.target;
    this.#waiting &&= excess < -TOLERANCE;
    this.#rate = this.#placed && seek === undefined && !s.paused && !s.stalled ? this.#speed(s, excess) : 1;
    return { seek, rate: this.#waiting ? 0 : this.#rate };
  }

  #destination({ position, buffered, edge, settled, target, paused, stalled }: Situation): number | undefined {
    const newest = buffered.at(-1);
    if (!newest || (paused && this.#placed)) return undefined;
    const live = edge - target;
    const stranded = newest.start > position + EPSILON && (stalled || aheadOf(buffered, position) === 0);
    const nearestToLive = Math.max(newest.start + EPSILON, Math.min(live, newest.end - target / 2));
    if (!settled) return undefined;
    if (!this.#placed || stranded) return nearestToLive;

    // Seeking again before the decoder has got going would starve it for good.
    const limit = this.#sought !== undefined ? STUCK_FROM : stalled ? STALLED_JUMP_FROM : JUMP_FROM;
    return nearestToLive - position > limit && nearestToLive >= live ? nearestToLive : undefined;
  }

  #speed({ now, buffered, position }: Situation, excess: number): number {
    this.#shortage.add(now, RESERVE - aheadOf(buffered, position));
    if (excess < (this.#rate < 1 ? 0 : -TOLERANCE)) return 1 - GENTLE;
    if (excess <= (this.#rate > 1 ? 0 : TOLERANCE) || (this.#shortage.value ?? 0) > 0) return 1;
    const brisk = excess > (this.#rate === 1 + BRISK ? TOLERANCE : BRISK_FROM);
    return 1 + (brisk ? BRISK : GENTLE);
  }
}
