const BASE = 0.18;
const MAX = 1.5;
/** What a stall adds, and the most that lateness adds in a second. An outage is not jitter. */
const STEP = 0.1;
/** What the browser takes out of the buffer before it is heard or seen, with some to spare. */
const LEAD = 0.1;
const PICTURE_LEAD = 0.04;
/** A late picture breaks no sound, and past this it is for the server to send less. */
const MAX_FOR_PICTURE = 0.3;
/** A fixed target may be below what the machine can do. A stall then lifts it a little, and only so far. */
const FIXED_STEP = 0.03;
const MAX_FLOOR = 0.3;
/** After this long without trouble, the target creeps back by CREEP each second: as fast as steering can unheard. */
const CALM = 20;
const CREEP = 0.005;

/** A level that is raised at once, and sinks when it has not been needed for a while. */
class Tide {
  #level = 0;
  #neededAt = 0;

  raise(now: number, level: number): void {
    if (level < this.at(now)) return;
    this.#level = level;
    this.#neededAt = now;
  }

  at(now: number): number {
    return this.#level - CREEP * Math.max(0, now - this.#neededAt - CALM);
  }
}

/** The latency to aim for. `fixed` is the embedder's choice, or null. Times are seconds. */
export class Target {
  readonly #automatic = new Tide();
  readonly #floor = new Tide();
  #ceiling = { level: 0, until: -Infinity };

  at(now: number, fixed: number | null): number {
    return fixed === null ? Math.max(BASE, this.#automatic.at(now)) : Math.max(fixed, this.#floor.at(now));
  }

  stalled(now: number, fixed: number | null): void {
    const target = this.at(now, fixed);
    if (fixed === null) this.#automatic.raise(now, Math.min(target + STEP, MAX));
    else if (fixed < MAX_FLOOR) this.#floor.raise(now, Math.min(target + FIXED_STEP, MAX_FLOOR));
  }

  /** Takes how far behind the live edge a chunk began when it came, and whether playback would wait for it. */
  arrived(now: number, lateness: number, essential: boolean): void {
    if (now >= this.#ceiling.until) this.#ceiling = { level: this.at(now, null) + STEP, until: now + 1 };
    const need = essential ? Math.min(lateness + LEAD, MAX) : Math.min(lateness + PICTURE_LEAD, MAX_FOR_PICTURE);
    this.#automatic.raise(now, Math.min(need, this.#ceiling.level));
  }
}
