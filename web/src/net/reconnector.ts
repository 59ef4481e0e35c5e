import { BusyError, type PlayerError } from '../errors';
import { type Address, redirected } from './address';
import { Connection, type ConnectionListener, type ConnectionOptions } from './connection';

export interface ReconnectorListener extends Omit<ConnectionListener, 'failed' | 'goingAway'> {
  /** The error is null when media arrives again. After a fatal error there are no more attempts. */
  problem(error: PlayerError | null): void;
}

const MIN_RETRY_MS = 250;
const MAX_RETRY_MS = 5000;
/** A server that is up but lacks the broadcast is asked more often, so that viewers start soon after it begins. */
const MAX_ABSENT_RETRY_MS = 1000;
const MAX_BUSY_RETRY_MS = 60_000;

interface Attempt {
  connection: Connection;
  lifetime: AbortController;
}

/** Keeps a connection open until the signal aborts. It reconnects with back-off, and follows GOAWAY. */
export class Reconnector {
  #current?: Attempt;
  /** The connection that received GOAWAY. It keeps playing until the new connection delivers or fails. */
  #leaving?: Attempt;
  #error: PlayerError | null = null;
  #retryMs = MIN_RETRY_MS;
  #retryTimer = 0;

  constructor(
    private readonly address: Address,
    private readonly options: ConnectionOptions,
    private readonly listener: ReconnectorListener,
    signal: AbortSignal,
  ) {
    signal.addEventListener('abort', () => this.#close());
    // Firefox would go on receiving for a page that is gone. The retry runs only if the page comes back.
    const hidden = () => {
      this.#close();
      this.#retry(address);
    };
    addEventListener('pagehide', hidden, { signal });
    this.#connect(address);
  }

  get connection(): Connection | undefined {
    return this.#current?.connection;
  }

  /** Closes the connection that received GOAWAY, if there is one. */
  leave(): void {
    this.#leaving?.lifetime.abort();
    this.#leaving = undefined;
  }

  #close(): void {
    clearTimeout(this.#retryTimer);
    this.leave();
    this.#current?.lifetime.abort();
    this.#current = undefined;
  }

  #connect(address: Address): void {
    const { listener } = this;
    const lifetime = new AbortController();
    const isCurrent = () => this.#current?.lifetime === lifetime;
    const events: ConnectionListener = {
      ...listener,
      catalog: (catalog) => isCurrent() && listener.catalog(catalog),
      chunk: (track, chunk) => {
        listener.chunk(track, chunk);
        if (isCurrent()) this.#mediaArrived();
      },
      goingAway: (uri) => isCurrent() && this.#moveTo(redirected(address, uri)),
      failed: (error) => (isCurrent() ? this.#fail(error) : this.leave()),
    };
    this.#current = { connection: new Connection(address, this.options, events, lifetime.signal), lifetime };
  }

  #mediaArrived(): void {
    this.leave();
    this.#retryMs = MIN_RETRY_MS;
    if (!this.#error) return;
    this.#error = null;
    this.listener.problem(null);
  }

  #retry(address: Address, askedMs = 0): void {
    // The jitter keeps an audience from coming back all at once.
    const backOff = this.#retryMs * (0.5 + Math.random() / 2);
    this.#retryTimer = setTimeout(
      () => this.#connect(address),
      Math.max(backOff, Math.min(askedMs, MAX_BUSY_RETRY_MS)),
    );
    this.#retryMs = Math.min(2 * this.#retryMs, MAX_RETRY_MS);
  }

  #moveTo(address: Address): void {
    this.leave();
    this.#leaving = this.#current;
    this.#current = undefined;
    this.#retry(address);
  }

  #fail(error: PlayerError): void {
    this.#close();
    const absent = error.code === 'not-found';
    if (absent) this.#retryMs = MAX_ABSENT_RETRY_MS;
    if (!error.fatal) this.#retry(this.address, error instanceof BusyError ? error.retryMs : 0);
    // The server forgets a broadcast that has ended, but the viewer should not be told that it never began.
    if (error.message === this.#error?.message || (absent && this.#error?.code === 'ended')) return;
    this.#error = error;
    this.listener.problem(error);
  }
}
