import { RecentMaximum } from './recent-maximum';

/** The edge has leapt when media comes this much earlier than expected: a backlog is arriving. */
const LEAP = 0.01;
const SETTLE = 0.025;
/** An encoder's picture can trail its sound. Congestion looks the same for a while, so the best of a minute counts. */
const LAG_WINDOW = 60;
const LAG_WARM_UP = 2;
const MAX_LAG = 0.5;

/**
 * The newest media time that could have arrived by now, judged from the fastest recent arrival. Late media does
 * not move it, and the viewer's wall clock plays no part. All times are seconds.
 */
export class LiveEdge {
  /** Media time less arrival time. */
  readonly #offset = new RecentMaximum(10);
  readonly #videoLead = new RecentMaximum(LAG_WINDOW);
  #videoSince?: number;
  #leaptAt = -Infinity;

  /** Takes the end of a chunk of the track that drives the clock: the sound, if there is any. */
  arrived(now: number, end: number): void {
    if (end - now > (this.#offset.value ?? -Infinity) + LEAP) this.#leaptAt = now;
    this.#offset.add(now, end - now);
  }

  /** Takes the end of a chunk of video that goes with sound. */
  videoArrived(now: number, end: number): void {
    const offset = this.#offset.value;
    if (offset === undefined) return;
    this.#videoSince ??= now;
    if (this.settled(now)) this.#videoLead.add(now, end - now - offset);
  }

  at(now: number): number | undefined {
    const offset = this.#offset.value;
    const warm = now - (this.#videoSince ?? now) > LAG_WARM_UP;
    const lag = warm ? Math.min(Math.max(-(this.#videoLead.value ?? 0), 0), MAX_LAG) : 0;
    return offset === undefined ? undefined : now + offset - lag;
  }

  /** False while a backlog is still arriving. */
  settled(now: number): boolean {
    return now - this.#leaptAt >= SETTLE;
  }
}
