// internal/client/playhead/target.go is a port of this file. Both must pass target.cases.json.

import { RecentMaximum } from './recent-maximum';

const BASE = 0.18;
const MAX = 1.5;
/** A browser that has just started is busy, so trouble in the first seconds of playback says little about the link. */
const START_UP = 3;
/** A stall raises the target by this much. */
const STALL_STEP = 0.1;
/** Late chunks raise the target by at most this in any second, so that one outage does not cost its whole length. */
const MAX_RISE = 0.2;
/** The target stays this far above the worst recent delay, because the browser reads its buffer ahead of playback. */
const AUDIO_LEAD = 0.1;
const VIDEO_LEAD = 0.04;
/** A link that keeps pausing will also pause for longer, so a repeated need above BASE adds a multiple of itself. */
const MARGIN_GAIN = 2;
const MAX_MARGIN = 0.2;
/** Video that is later than this shows a slow link, which needs a lower rendition and not a longer buffer. */
const MAX_FOR_VIDEO = 1;
/** A fixed target may be too low for the machine. Each stall then raises it by FIXED_STEP, up to MAX_FLOOR. */
const FIXED_STEP = 0.03;
const MAX_FLOOR = 0.3;
/** After HOLD seconds without trouble, the target falls back to BASE within FALL_TIME seconds. */
const HOLD = 20;
const FALL_TIME = 60;
/** Seconds per second. Playback follows this fall inaudibly. */
const SLOWEST_FALL = 0.005;

/** A level that rises at once, and falls when it has not been needed for HOLD seconds. */
class DecayingPeak {
  #level = 0;
  #neededAt = 0;

  raise(now: number, level: number): void {
    if (level < this.at(now)) return;
    this.#level = level;
    this.#neededAt = now;
  }

  at(now: number): number {
    const fall = Math.max(SLOWEST_FALL, (this.#level - BASE) / FALL_TIME);
    return this.#level - fall * Math.max(0, now - this.#neededAt - HOLD);
  }
}

/** The target that a chunk of this lateness calls for, if the target was `before` a second ago. */
function needFor(lateness: number, essential: boolean, before: number): number {
  if (!essential) return Math.min(lateness + VIDEO_LEAD, MAX_FOR_VIDEO);
  const least = lateness + AUDIO_LEAD;
  const repeated = Math.max(0, Math.min(least, before) - BASE);
  const margin = Math.min(MARGIN_GAIN * repeated, MAX_MARGIN);
  return Math.min(least + margin, MAX);
}

/** The latency to aim for. `fixed` is the embedder's choice, or null. Times are seconds. */
export class Target {
  readonly #automatic = new DecayingPeak();
  readonly #floor = new DecayingPeak();
  /** Holds the negated target, to find the lowest target of the last second. */
  readonly #negated = new RecentMaximum(1);
  #playingSince?: number;

  at(now: number, fixed: number | null): number {
    return fixed === null ? Math.max(BASE, this.#automatic.at(now)) : Math.max(fixed, this.#floor.at(now));
  }

  stalled(now: number, fixed: number | null): void {
    const target = this.at(now, fixed);
    if (fixed === null) this.#raise(now, Math.min(target + STALL_STEP, MAX));
    else if (fixed < MAX_FLOOR) this.#floor.raise(now, Math.min(target + FIXED_STEP, MAX_FLOOR));
  }

  /** Records how far a chunk's start was behind the live edge on arrival, and whether playback would wait for it. */
  arrived(now: number, lateness: number, essential: boolean): void {
    this.#negated.add(now, -this.at(now, null));
    const lowest = -(this.#negated.value ?? 0);
    this.#raise(now, Math.min(needFor(lateness, essential, lowest), lowest + MAX_RISE));
  }

  #raise(now: number, level: number): void {
    this.#playingSince ??= now;
    if (now - this.#playingSince >= START_UP) this.#automatic.raise(now, level);
  }
}
