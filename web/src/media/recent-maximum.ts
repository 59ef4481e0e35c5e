/** The largest value in a window of time that ends at the latest sample. */
export class RecentMaximum {
  /** The oldest sample is first, and each value is larger than all later values. */
  readonly #samples: { time: number; value: number }[] = [];

  constructor(private readonly window: number) {}

  add(time: number, value: number): void {
    const samples = this.#samples;
    while ((samples.at(-1)?.value ?? Infinity) <= value) samples.pop();
    samples.push({ time, value });
    while ((samples[0]?.time ?? time) < time - this.window) samples.shift();
  }

  get value(): number | undefined {
    return this.#samples[0]?.value;
  }
}
