import { RecentMaximum } from './recent-maximum';

export interface RateSetting {
  rate: number;
  preservesPitch: boolean;
}

export const NORMAL: RateSetting = { rate: 1, preservesPitch: false };

/** A change of speed. It starts when the latency error exceeds `from`, and ends at `to`. Times are seconds. */
interface SpeedChange {
  change: number;
  from: number;
  to: number;
  /** The least buffer that the change needs. With less, it risks an underflow, which costs more than it gains. */
  reserve: number;
  preservesPitch?: true;
}

/** Resampling by 0.5% moves the pitch by 9 cents. Unlike time-stretching, it starts and stops inaudibly. */
const TRIM: SpeedChange = { change: 0.005, from: 0.008, to: 0, reserve: 0.08 };
/** Time-stretching keeps the pitch, but needs 50 ms more buffer. */
const WHEN_AUDIBLE: SpeedChange[] = [{ change: 0.05, from: 0.1, to: 0.01, reserve: 0.15, preservesPitch: true }, TRIM];
const WHEN_SILENT: SpeedChange[] = [
  { change: 0.25, from: 0.1, to: 0.06, reserve: 0.16 },
  { change: 0.05, from: 0.02, to: 0.01, reserve: 0.1 },
  TRIM,
];

/** Chooses the speed that takes the latency to its target without being noticed. */
export class Speed {
  #change = 0;
  readonly #shortage = new RecentMaximum(1);

  /** `excess` is the latency above the target, and `ahead` is the buffered time. */
  step(now: number, excess: number, ahead: number, audible: boolean): RateSetting {
    this.#shortage.add(now, -ahead);
    const lowest = -(this.#shortage.value ?? 0);
    const sign = Math.sign(excess);
    const chosen = (audible ? WHEN_AUDIBLE : WHEN_SILENT).find(({ change, from, to, reserve, preservesPitch }) => {
      const engaged = sign * this.#change >= change;
      // Starting takes more buffer than continuing, so that the speed does not oscillate around the reserve.
      const safe = (sign < 0 && !preservesPitch) || lowest > reserve + (engaged ? 0 : change);
      return safe && Math.abs(excess) > (engaged ? to : from);
    });
    this.#change = chosen ? sign * chosen.change : 0;
    return { rate: 1 + this.#change, preservesPitch: chosen?.preservesPitch ?? false };
  }
}
