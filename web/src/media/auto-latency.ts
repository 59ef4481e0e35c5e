const BASE = 0.3;
const MAX = 1.5;
const STEP = 0.1;
/** After this long without a stall, the target creeps back by CREEP each second. */
const CALM = 20;
const CREEP = 0.01;

/** The target latency when the embedder sets none. Times are seconds. */
export class AutoLatency {
  #raisedTo = BASE;
  #raisedAt = 0;

  stalled(now: number): void {
    this.#raisedTo = Math.min(this.at(now) + STEP, MAX);
    this.#raisedAt = now;
  }

  at(now: number): number {
    return Math.max(BASE, this.#raisedTo - CREEP * Math.max(0, now - this.#raisedAt - CALM));
  }
}
