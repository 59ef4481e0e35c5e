// internal/client/playhead has a port of this file and of speed.ts. Both must pass latency-controller.cases.json.

import { aheadOf, EPSILON, type Span } from './spans';
import { NORMAL, type RateSetting, Speed } from './speed';

/** The state of playback that the controller decides from. Times are seconds. */
export interface PlayheadState {
  now: number;
  position: number;
  buffered: readonly Span[];
  edge: number;
  /** False while a backlog is arriving, when `edge` is not yet reliable. */
  settled: boolean;
  target: number;
  /** The buffer that the browser needs before it starts. */
  preroll: number;
  audible: boolean;
  paused: boolean;
  stalled: boolean;
}

export interface Correction extends RateSetting {
  seek?: number;
}

/** When the target rises by more than BIG_RISE at once, playback stops until the latency is within TOLERANCE of it. */
const TOLERANCE = 0.04;
const BIG_RISE = 0.25;
/** A seek is audible, so it takes this much excess latency. During a stall the audio is already interrupted. */
const JUMP_FROM = 1;
const STALLED_JUMP_FROM = 0.2;
/** A seek that has not led to playback is repeated only when the playhead is this far behind. */
const STUCK_FROM = 15;
const ADVANCED = 0.05;

/** Keeps the playhead at the target distance from the live edge. It only decides; the caller seeks and sets rates. */
export class LatencyController {
  readonly #speed = new Speed();
  #target?: number;
  #placed = false;
  /** The first seek does not wait for the edge to settle, so a second seek may have to correct it. */
  #provisional = true;
  /** Where the last seek went, until playback has advanced from there. */
  #sought?: number;
  /** Whether playback is stopped until the latency has grown to the target. */
  #waiting = false;

  step(s: PlayheadState): Correction {
    if (s.target > (this.#target ?? Infinity) + BIG_RISE) this.#waiting = true;
    this.#target = s.target;
    if (this.#sought !== undefined && Math.abs(s.position - this.#sought) > ADVANCED) this.#sought = undefined;

    const seek = this.#destination(s);
    this.#provisional &&= !(s.settled && s.buffered.length > 0);
    if (seek !== undefined) {
      this.#placed = true;
      this.#waiting = true;
      this.#sought = seek;
    }
    const excess = s.edge - (seek ?? s.position) - s.target;
    this.#waiting &&= excess < -TOLERANCE;
    if (this.#waiting) return { ...NORMAL, seek, rate: 0 };
    if (!this.#placed || seek !== undefined || s.paused || s.stalled) return { ...NORMAL, seek };
    return this.#speed.step(s.now, excess, aheadOf(s.buffered, s.position), s.audible);
  }

  #destination(state: PlayheadState): number | undefined {
    const { position, buffered, edge, settled, target, preroll, paused, stalled } = state;
    const newest = buffered.at(-1);
    if (!newest || (paused && this.#placed)) return undefined;
    const live = edge - (this.#provisional ? Math.max(target, preroll) : target);
    const atGap = newest.start > position + EPSILON && (stalled || aheadOf(buffered, position) === 0);
    const nearestToLive = Math.max(newest.start + EPSILON, Math.min(live, newest.end - target / 2));
    if (!this.#placed) return nearestToLive;
    if (!settled) return undefined;
    if (atGap || (this.#provisional && nearestToLive - position > STALLED_JUMP_FROM)) return nearestToLive;

    // Seeking again before the decoder has started would keep it from ever starting.
    const limit = this.#sought !== undefined ? STUCK_FROM : stalled ? STALLED_JUMP_FROM : JUMP_FROM;
    return nearestToLive - position > limit && nearestToLive >= live ? nearestToLive : undefined;
  }
}
