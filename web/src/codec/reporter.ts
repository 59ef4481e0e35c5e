import { PLAY_STATES } from '../wasm/receiver';
import { type Codec, Handle } from './codec';

export interface ReporterOptions {
  /** Whether the session negotiated optional metrics. The default is true. */
  metrics?: boolean;
  /** The time between objects. By default it is learned. */
  objectIntervalMs?: number;
  /** From 50 to 2000. The default is 100. */
  reportIntervalMs?: number;
  /** A monotonic clock in milliseconds. The default is `performance.now`. */
  clock?: () => number;
}

/** Times are seconds of media. */
export interface PlayoutState {
  /** 'idle' means paused, hidden or not started. No object is late in that state. */
  state: 'idle' | 'playing' | 'stalled';
  position: number;
  /** The contiguous media after the position. */
  ahead: number;
  rate?: number;
}

const OUTPUT_FEEDBACK = 1;
const OPTIONAL_METRICS = 2;
const EVENTS = { began: 1, arrived: 2, finished: 3, reset: 4, elsewhere: 5, joined: 6, suspended: 7, resumed: 8 };

/** Follows the delivery of one track and makes its MMF reports. */
export class FeedbackReporter {
  readonly #handle: Handle;
  readonly #clock: () => number;
  #dueAt = 0;

  constructor(codec: Codec, options: ReporterOptions = {}) {
    const { metrics = true, objectIntervalMs = 0, reportIntervalMs = 0, clock = () => performance.now() } = options;
    const negotiated = OUTPUT_FEEDBACK | (metrics ? OPTIONAL_METRICS : 0);
    this.#clock = clock;
    this.#handle = new Handle(codec, (wasm) =>
      wasm.call('reporter_new', clock(), negotiated, objectIntervalMs, reportIntervalMs),
    );
  }

  #event(event: keyof typeof EVENTS, group = 0, object = 0, start = 0, duration = 0): void {
    this.#handle.call('reporter_event', this.#clock(), EVENTS[event], group, object, start, duration);
  }

  /** The subscription starts here. Earlier objects are backlog, which is never late or lost. */
  joined(group: number, object: number): void {
    this.#event('joined', group, object);
  }

  /** The first bytes of an object have come. */
  objectBegan(group: number, object: number): void {
    this.#event('began', group, object);
  }

  /** An object is whole. Without its media time, in seconds, it cannot be late. */
  objectArrived(group: number, object: number, start?: number, duration?: number): void {
    this.#event('arrived', group, object, start, duration);
  }

  /** A group's stream has ended cleanly, has been reset, or has begun on another rendition. */
  groupEnded(group: number, how: 'finished' | 'reset' | 'elsewhere' = 'finished'): void {
    this.#event(how, group);
  }

  /** Says whether objects are due. While none is due, silence does not count as loss. */
  expect(due: boolean): void {
    this.#event(due ? 'resumed' : 'suspended');
  }

  /** Call it when the buffer or the state changes, and at least once a second. */
  playout({ state, position, ahead, rate = 1 }: PlayoutState): void {
    this.#handle.call('reporter_playout', this.#clock(), PLAY_STATES[state], position, ahead, rate);
  }

  /** Adds a metric to every report, by its MMF type. Null removes it. */
  setMetric(type: number, value: number | null): void {
    this.#handle.call('reporter_metric', type, value ?? -1);
  }

  /** Returns the report that is due, if any: the payload of one object on the feedback track. */
  poll(): Uint8Array<ArrayBuffer> | null {
    const size = this.#handle.call('reporter_poll', this.#clock());
    const { bytes, numbers } = this.#handle.result();
    this.#dueAt = numbers[0] ?? 0;
    return size > 0 ? bytes : null;
  }

  /** Milliseconds until the next poll is due. An event can bring that time forward, so also poll after events. */
  get nextPollMs(): number {
    return Math.max(0, this.#dueAt - this.#clock());
  }

  close(): void {
    this.#handle.close();
  }
}
