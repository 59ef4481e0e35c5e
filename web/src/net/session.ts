import { explain, PlayerError, sentence } from '../errors';
import type { Receiver, ReceiverEvent } from '../wasm/receiver';
import { Streams } from './streams';

export interface SessionListener {
  event(event: ReceiverEvent): void;
  failed(error: PlayerError): void;
}

/** Runs a receiver on a WebTransport session, until the signal aborts. */
export class Session {
  /** When data last arrived from the server, on the clock of `performance.now`. */
  receivedAt = performance.now();

  readonly #transport: WebTransport;
  readonly #receiver: Receiver;
  readonly #listener: SessionListener;
  readonly #signal: AbortSignal;
  readonly #streams: Streams;
  #events: ReceiverEvent[] = [];
  #timer = 0;
  #timerDue = Infinity;

  constructor(transport: WebTransport, receiver: Receiver, listener: SessionListener, signal: AbortSignal) {
    this.#transport = transport;
    this.#receiver = receiver;
    this.#listener = listener;
    this.#signal = signal;
    this.#streams = new Streams(transport, (stream, kind, data) => {
      this.receivedAt = performance.now();
      this.use(() => receiver.input(stream, kind, data));
    });
    signal.addEventListener('abort', () => clearTimeout(this.#timer));
    const lost = (reason = '') => {
      const message = sentence('The connection to the server was lost', reason);
      if (!signal.aborted) listener.failed(new PlayerError('connection-lost', message));
    };
    transport.closed.then(
      (info) => lost(info.reason),
      () => lost(),
    );
    this.use(() => {});
  }

  /** Calls the receiver, then runs its commands and dispatches its events. */
  use(call: (receiver: Receiver) => void): void {
    if (this.#signal.aborted) return;
    try {
      call(this.#receiver);
      this.#wakeIn(this.#receiver.tick());
      this.#drain();
    } catch (thrown) {
      this.#listener.failed(explain(thrown, 'protocol', 'The stream cannot be read'));
    }
  }

  #drain(): void {
    const { commands, events } = this.#receiver.drain();
    for (const command of commands) {
      if (command.type === 'close') {
        this.#transport.close({ closeCode: command.code, reason: command.reason });
        throw new Error(command.reason);
      }
      this.#streams.run(command);
    }
    // The listener may call the receiver again. Events from such a call are queued behind the current events.
    const dispatching = this.#events.length > 0;
    this.#events.push(...events);
    if (dispatching) return;
    for (const event of this.#events) {
      if (!this.#signal.aborted) this.#listener.event(event);
    }
    this.#events = [];
  }

  #wakeIn(delay: number): void {
    const due = performance.now() + delay;
    if (due >= this.#timerDue - 1) return;
    clearTimeout(this.#timer);
    this.#timerDue = due;
    this.#timer = setTimeout(() => {
      this.#timerDue = Infinity;
      this.use(() => {});
    }, Math.ceil(delay));
  }
}
