import { BusyError, type PlayerError } from '../errors';
import { type Address, redirected } from './address';
import { Feed, type FeedListener, type FeedOptions } from './feed';

export interface LinkListener extends Omit<FeedListener, 'failed' | 'goingAway'> {
  /** Null when media flows again. After a fatal error there are no more tries. */
  problem(error: PlayerError | null): void;
}

const MIN_RETRY_MS = 250;
const MAX_RETRY_MS = 5000;
/** A server that answers can bear being asked more often, and its viewers start sooner. */
const MAX_ABSENT_RETRY_MS = 1000;
const MAX_BUSY_RETRY_MS = 60_000;

interface Connection {
  feed: Feed;
  lifetime: AbortController;
}

/** Keeps a feed open until the signal aborts: it reconnects with back-off, and moves over when told to go away. */
export class Link {
  #current?: Connection;
  /** It has had GOAWAY, and plays on until its successor delivers or fails. */
  #leaving?: Connection;
  #error: PlayerError | null = null;
  #retryMs = MIN_RETRY_MS;
  #retryTimer = 0;

  constructor(
    private readonly address: Address,
    private readonly options: FeedOptions,
    private readonly listener: LinkListener,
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

  get feed(): Feed | undefined {
    return this.#current?.feed;
  }

  /** Gives up the old server's media at once. */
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
    const events: FeedListener = {
      ...listener,
      catalog: (catalog) => isCurrent() && listener.catalog(catalog),
      chunk: (track, chunk) => {
        listener.chunk(track, chunk);
        if (isCurrent()) this.#flowing();
      },
      goingAway: (uri) => isCurrent() && this.#moveTo(redirected(address, uri)),
      failed: (error) => (isCurrent() ? this.#fail(error) : this.leave()),
    };
    this.#current = { feed: new Feed(address, this.options, events, lifetime.signal), lifetime };
  }

  #flowing(): void {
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
