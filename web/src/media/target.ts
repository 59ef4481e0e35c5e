const BASE = 0.18;
const MAX = 1.5;
/** A stall raises the target by this much. Late chunks add at most this per second, as an outage is not jitter. */
const STEP = 0.1;
/** The target stays this far above the worst recent delay, because the browser reads its buffer ahead of playback. */
const LEAD = 0.1;
const VIDEO_LEAD = 0.04;
/** Late video does not interrupt the audio, so it raises the target only to this. Then the server must send less. */
const MAX_FOR_VIDEO = 0.3;
/** A fixed target may be too low for the machine. Each stall then raises it by FIXED_STEP, up to MAX_FLOOR. */
const FIXED_STEP = 0.03;
const MAX_FLOOR = 0.3;
/** After this many seconds without a rise, the target falls by DECAY per second, which playback follows inaudibly. */
const DECAY_AFTER = 20;
const DECAY = 0.005;

/** A level that rises at once, and decays when it has not been needed for DECAY_AFTER seconds. */
class DecayingPeak {
  #level = 0;
  #neededAt = 0;

  raise(now: number, level: number): void {
    if (level < this.at(now)) return;
    this.#level = level;
    this.#neededAt = now;
  }

  at(now: number): number {
    return this.#level - DECAY * Math.max(0, now - this.#neededAt - DECAY_AFTER);
  }
}

/** The latency to aim for. `fixed` is the embedder's choice, or null. Times are seconds. */
export class Target {
  readonly #automatic = new DecayingPeak();
  readonly #floor = new DecayingPeak();
  #ceiling = { level: 0, until: -Infinity };

  at(now: number, fixed: number | null): number {
    return fixed === null ? Math.max(BASE, this.#automatic.at(now)) : Math.max(fixed, this.#floor.at(now));
  }

  stalled(now: number, fixed: number | null): void {
    const target = this.at(now, fixed);
    if (fixed === null) this.#automatic.raise(now, Math.min(target + STEP, MAX));
    else if (fixed < MAX_FLOOR) this.#floor.raise(now, Math.min(target + FIXED_STEP, MAX_FLOOR));
  }

  /** Records how far a chunk's start was behind the live edge on arrival, and whether playback would wait for it. */
  arrived(now: number, lateness: number, essential: boolean): void {
    if (now >= this.#ceiling.until) this.#ceiling = { level: this.at(now, null) + STEP, until: now + 1 };
    const need = essential ? Math.min(lateness + LEAD, MAX) : Math.min(lateness + VIDEO_LEAD, MAX_FOR_VIDEO);
    this.#automatic.raise(now, Math.min(need, this.#ceiling.level));
  }
}
