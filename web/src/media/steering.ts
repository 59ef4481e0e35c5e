import { aheadOf, EPSILON, type Span } from './spans';
import { NORMAL, type Pace, Speed } from './speed';

/** What the playhead is steered by. Times are seconds. */
export interface Situation {
  now: number;
  position: number;
  buffered: readonly Span[];
  edge: number;
  /** False while the edge is still being found. */
  settled: boolean;
  target: number;
  /** What the browser wants buffered before it starts. */
  preroll: number;
  audible: boolean;
  paused: boolean;
  stalled: boolean;
}

export interface Course extends Pace {
  seek?: number;
}

/** A target that rises by more than LEAP at once is waited for, until it is this near. */
const TOLERANCE = 0.04;
const LEAP = 0.25;
/** A jump is heard, so it takes this much excess latency; less if the sound has broken anyway. */
const JUMP_FROM = 1;
const STALLED_JUMP_FROM = 0.2;
/** A seek that has not led to playback is repeated only this far behind live. */
const STUCK_FROM = 15;
const ADVANCED = 0.05;

/** Holds the playhead at the target distance from the live edge. It decides, and the caller acts. */
export class Steering {
  readonly #speed = new Speed();
  #target?: number;
  #placed = false;
  /** The first seek does not wait for the edge to be found, so it may need a second. */
  #provisional = true;
  /** Where the last seek went, until playback has advanced from there. */
  #sought?: number;
  /** Standing still until the target latency has built up. */
  #waiting = false;

  step(s: Situation): Course {
    if (s.target > (this.#target ?? Infinity) + LEAP) this.#waiting = true;
    this.#target = s.target;
    if (this.#sought !== undefined && Math.abs(s.position - this.#sought) > ADVANCED) this.#sought = undefined;

    const seek = this.#destination(s);
    this.#provisional &&= !(s.settled && s.buffered.length > 0);
    if (seek !== undefined) {
      this.#placed = this.#waiting = true;
      this.#sought = seek;
    }
    const excess = s.edge - (seek ?? s.position) - s.target;
    this.#waiting &&= excess < -TOLERANCE;
    if (this.#waiting) return { ...NORMAL, seek, rate: 0 };
    if (!this.#placed || seek !== undefined || s.paused || s.stalled) return { ...NORMAL, seek };
    return this.#speed.step(s.now, excess, aheadOf(s.buffered, s.position), s.audible);
  }

  #destination({ position, buffered, edge, settled, target, preroll, paused, stalled }: Situation): number | undefined {
    const newest = buffered.at(-1);
    if (!newest || (paused && this.#placed)) return undefined;
    const live = edge - (this.#provisional ? Math.max(target, preroll) : target);
    const stranded = newest.start > position + EPSILON && (stalled || aheadOf(buffered, position) === 0);
    const nearestToLive = Math.max(newest.start + EPSILON, Math.min(live, newest.end - target / 2));
    if (!this.#placed) return nearestToLive;
    if (!settled) return undefined;
    if (stranded || (this.#provisional && nearestToLive - position > STALLED_JUMP_FROM)) return nearestToLive;

    // Seeking again before the decoder has got going would starve it for good.
    const limit = this.#sought !== undefined ? STUCK_FROM : stalled ? STALLED_JUMP_FROM : JUMP_FROM;
    return nearestToLive - position > limit && nearestToLive >= live ? nearestToLive : undefined;
  }
}
