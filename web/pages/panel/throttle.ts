import { ask, type Session } from '../api';
import { byId, make, show } from '../dom';
import { count, milliseconds, scaled } from '../wording';

/** In bit/s, with 0 for no limit. Each rate leads to a different rung of the built-in demo's ladder. */
const RATES = [0, 1_200_000, 450_000, 130_000, 40_000];

const INVITATION = 'Choose a rate, and your own packets are really queued and dropped, below QUIC.';

interface LinkStats {
  sentPackets: number;
  droppedPackets: number;
  queueMs: number;
}

/** The control for this viewer's own bottleneck in the server. It appears only if the server has one. */
export class Throttle {
  /** The rate that the server last confirmed, if any. */
  applied: number | null = null;

  #wanted = 0;
  /** Whether the server may hold a limit. A request that failed may still have arrived. */
  #touched = false;
  #requests = Promise.resolve();

  constructor(private readonly key: string) {
    byId('rates').append(...RATES.map((bps) => this.#option(bps)));
    show('throttle-note', INVITATION);
  }

  #option(bps: number): HTMLElement {
    const onchange = () => {
      this.#wanted = bps;
      this.#apply();
    };
    const input = make('input', { type: 'radio', name: 'rate', value: String(bps), checked: bps === 0, onchange });
    const [digits, prefix] = scaled(bps);
    const [figure, unit] = bps ? [String(digits), `${prefix}bit/s`] : ['Full', 'speed'];
    return make('label', { className: 'step' }, input, make('b', {}, figure), ' ', unit);
  }

  /** Call it at each poll. Repeating the request refreshes the counts, and limits a session that has reconnected. */
  async follow(session: Session | undefined): Promise<void> {
    if (session) byId('throttle').hidden = !session.canThrottle;
    if (!this.#touched) return;
    if (session?.canThrottle) return this.#apply();
    this.applied = null;
    show('throttle-note', 'The rate is set again when the player has reconnected.');
  }

  /** One request at a time, so that the last choice is the last to arrive. */
  #apply(): Promise<void> {
    this.#requests = this.#requests.then(async () => {
      const rateBps = this.#wanted;
      this.#touched = true;
      try {
        const link = await ask<LinkStats>('/api/throttle', { key: this.key, rateBps });
        this.#touched = rateBps > 0;
        this.applied = rateBps || null;
        const total = count(link.sentPackets + link.droppedPackets, 'packet');
        const state = `${link.droppedPackets} of ${total} dropped. Queue: ${milliseconds(link.queueMs)}.`;
        show('throttle-note', rateBps ? state : INVITATION);
      } catch (error) {
        this.applied = null;
        show('throttle-note', `The rate is not set yet: ${(error as Error).message}`);
      }
    });
    return this.#requests;
  }
}
