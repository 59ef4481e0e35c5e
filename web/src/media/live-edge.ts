import { RecentMaximum } from './recent-maximum';

/** Media that arrives this much earlier than expected shows that a backlog is arriving. */
const BACKLOG_MARGIN = 0.01;
/** The backlog is over when no media has arrived that early for this long. */
const SETTLE = 0.025;
/** An encoder's video can trail its audio. Congestion briefly looks the same, so the least lag of a minute counts. */
const LAG_WINDOW = 60;
const LAG_WARM_UP = 2;
const MAX_LAG = 0.5;

/**
 * The newest media time that could have arrived by now, judged from the fastest recent arrival. Late media does
 * not move it, and the viewer's wall clock plays no part. All times are seconds.
 */
export class LiveEdge {
  /** Media time minus arrival time. */
  readonly #offset = new RecentMaximum(10);
  readonly #videoLead = new RecentMaximum(LAG_WINDOW);
  #videoSince?: number;
  #backlogAt = -Infinity;

  /** Records the end time of a chunk of the track that drives the clock: the audio, if there is any. */
  arrived(now: number, end: number): void {
    if (end - now > (this.#offset.value ?? -Infinity) + BACKLOG_MARGIN) this.#backlogAt = now;
    this.#offset.add(now, end - now);
  }

  /** Records the end time of a video chunk while audio drives the clock. */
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
    return now - this.#backlogAt >= SETTLE;
  }
}
