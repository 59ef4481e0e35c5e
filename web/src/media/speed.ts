import { RecentMaximum } from './recent-maximum';

export interface Pace {
  rate: number;
  /** For `preservesPitch`. */
  stretches: boolean;
}

export const NORMAL: Pace = { rate: 1, stretches: false };

/** A change of speed. It engages at an error of `from`, and lets go at `to`. Times are seconds. */
interface Gear {
  change: number;
  from: number;
  to: number;
  /** With less buffered it risks an underflow, which costs more than it gains. */
  reserve: number;
  stretches?: true;
}

/** Resampling by 0.5% moves the pitch by 9 cents, and unlike stretching it starts and stops without a seam. */
const TRIM: Gear = { change: 0.005, from: 0.008, to: 0, reserve: 0.08 };
/** Stretching keeps the pitch, but looks 50 ms further ahead. */
const HEARD: Gear[] = [{ change: 0.05, from: 0.1, to: 0.01, reserve: 0.15, stretches: true }, TRIM];
const UNHEARD: Gear[] = [
  { change: 0.25, from: 0.1, to: 0.06, reserve: 0.16 },
  { change: 0.05, from: 0.02, to: 0.01, reserve: 0.1 },
  TRIM,
];

/** Chooses the speed that takes the latency to its target without being noticed. */
export class Speed {
  #change = 0;
  readonly #shortage = new RecentMaximum(1);

  /** `excess` is the latency above the target, and `ahead` what is buffered. */
  step(now: number, excess: number, ahead: number, audible: boolean): Pace {
    this.#shortage.add(now, -ahead);
    const lowest = -(this.#shortage.value ?? 0);
    const sign = Math.sign(excess);
    const gear = (audible ? HEARD : UNHEARD).find(({ change, from, to, reserve, stretches }) => {
      const engaged = sign * this.#change >= change;
      // Some slack before engaging keeps it from hunting at the reserve.
      const safe = (sign < 0 && !stretches) || lowest > reserve + (engaged ? 0 : change);
      return safe && Math.abs(excess) > (engaged ? to : from);
    });
    this.#change = gear ? sign * gear.change : 0;
    return { rate: 1 + this.#change, stretches: gear?.stretches ?? false };
  }
}
