import { type Bytes, fromBase64 } from '../bytes';
import {
  applyDelta,
  type Catalog,
  type CatalogTrack,
  catalogText,
  keyOf,
  namespaceOf,
  parseCatalog,
} from '../catalog/catalog';
import { KINDS, type Kind, type Track } from '../catalog/tracks';
import { BusyError, explain, PlayerError, sentence } from '../errors';
import { Wasm } from '../wasm/module';
import { type Chunk, type Playout, Receiver, type ReceiverEvent, type Report } from '../wasm/receiver';
import type { Address } from './address';
import { connect, protocolOf } from './connect';
import { Session } from './session';

export interface ConnectionOptions {
  token?: string;
  viewer?: string;
  wasmUrl?: string;
}

export interface ConnectionListener {
  catalog(catalog: Catalog): void;
  chunk(track: Track, chunk: Chunk): void;
  report(track: Track, report: Report): void;
  skipped(reason: string): void;
  goingAway(uri: string): void;
  failed(error: PlayerError): void;
}

/** A connection that is silent for this long while data is due has failed. QUIC's own timeout is 30 s. */
const SILENCE_MS = 6000;

const UNAUTHORIZED = [0x1, 0x4, 0x5];
const INTERNAL_ERROR = 0x0;
const EXCESSIVE_LOAD = 0x9;
const DOES_NOT_EXIST = 0x10;
const DONE = { unauthorized: 0x1, trackEnded: 0x2, expired: 0x6 };

/** Returns the server's reason as it is if it is a whole sentence, and otherwise after `what`. */
const quote = (reason: string, what: string) => (/^[A-Z].{1,200}\.$/.test(reason) ? reason : sentence(what, reason));

const denial = (reason: string) => new PlayerError('unauthorized', quote(reason, 'Access was refused'));

function refusal(code: number, reason: string, retry: number): PlayerError {
  // Draft 16 has no code for excessive load, so there a Retry Interval is the only sign of it.
  if (code === EXCESSIVE_LOAD || (code === INTERNAL_ERROR && retry > 0)) {
    return new BusyError(quote(reason, 'The server is busy'), retry);
  }
  if (code === DOES_NOT_EXIST) return new PlayerError('not-found', quote(reason, 'This broadcast is not live'));
  if (UNAUTHORIZED.includes(code)) return denial(reason);
  return new PlayerError('protocol', sentence('The server refused the broadcast', reason));
}

const sameName = (a: CatalogTrack, b: CatalogTrack) => a.name === b.name && a.namespace === b.namespace;

/** Compares tracks by value, because each catalog creates new objects for the same tracks. */
const same = (a: Track, b: Track) =>
  sameName(a.entry, b.entry) && a.rendition.packaging === b.rendition.packaging && a.header === b.header;

/** One connection to a broadcast: its catalog, and a set of tracks for each kind. It lasts until the signal aborts. */
export class Connection {
  readonly #listener: ConnectionListener;
  readonly #signal: AbortSignal;
  readonly #hasToken: boolean;
  readonly #namespace: readonly string[];
  #session?: Session;
  #catalog?: Catalog;
  #catalogQueue = Promise.resolve();
  /** Indexed by the receiver's track ID. Deselected tracks stay, because their chunks may still arrive. */
  readonly #tracks: Track[] = [];
  readonly #selected: Record<Kind, readonly Track[]> = { audio: [], video: [] };
  readonly #gone = new Set<string>();
  #dueSince = performance.now();

  constructor(address: Address, options: ConnectionOptions, listener: ConnectionListener, signal: AbortSignal) {
    this.#listener = listener;
    this.#signal = signal;
    this.#hasToken = !!options.token;
    this.#namespace = address.namespace;
    this.#open(address, options).catch((thrown) =>
      this.#fail(explain(thrown, 'unreachable', 'The player cannot load')),
    );
  }

  async #open(address: Address, { token = '', viewer, wasmUrl }: ConnectionOptions): Promise<void> {
    const [wasm, transport] = await Promise.all([Wasm.load(wasmUrl), connect(address, viewer, this.#signal)]);
    const listener = { event: this.#handle.bind(this), failed: this.#fail.bind(this) };
    const receiver = new Receiver(wasm, protocolOf(transport), address.namespace, token);
    this.#session = new Session(transport, receiver, listener, this.#signal);
  }

  get hasCatalog(): boolean {
    return this.#catalog !== undefined;
  }

  /** Changes a kind's tracks from the next group on. An empty list stops the kind; the next selection joins live. */
  select(kind: Kind, tracks: readonly Track[]): void {
    const before = this.#selected[kind];
    const isOld = (track: Track) => before.some((old) => same(old, track));
    if (tracks.length === before.length && tracks.every(isOld)) return;
    // The receiver keeps a running subscription as it is, so a track whose header has changed must subscribe again.
    const redefined = tracks.some((track) => !isOld(track) && before.some((old) => sameName(old.entry, track.entry)));
    // If the old tracks have left the catalog, the new tracks join their current group and do not wait for the next.
    const removed = !before.some((old) => this.#catalog?.tracks.some((entry) => sameName(entry, old.entry)));
    const set = KINDS.indexOf(kind);
    this.#selected[kind] = tracks;
    this.#dueSince = performance.now();
    for (const track of tracks) this.#gone.delete(keyOf(track.entry));
    this.#session?.use((receiver) => {
      if (redefined || removed) receiver.select(set, []);
      const staged = tracks.map((track) => {
        const { name, packaging = '', locmafVersion: version = '' } = track.entry;
        const [namespace, header] = [namespaceOf(track.entry, this.#namespace), fromBase64(track.header)];
        return { id: this.#idOf(track), priority: set, namespace, name, packaging, version, header };
      });
      receiver.select(set, staged);
    });
  }

  playout(kind: Kind, playout: Playout): void {
    this.#session?.use((receiver) => receiver.playout(KINDS.indexOf(kind), playout));
  }

  /** Fails the connection if the server has been silent for too long. */
  checkSilence(): void {
    const due = !this.#catalog || KINDS.some((kind) => this.#selected[kind].length > 0);
    if (due && this.#session && performance.now() - Math.max(this.#session.receivedAt, this.#dueSince) > SILENCE_MS) {
      this.#fail(new PlayerError('connection-lost', 'The server has stopped sending.'));
    }
  }

  #idOf(track: Track): number {
    const id = this.#tracks.findIndex((known) => same(known, track));
    if (id >= 0) return id;
    this.#tracks.push(track);
    return this.#tracks.length - 1;
  }

  #handle(event: ReceiverEvent): void {
    const track = 'track' in event && event.track !== 'catalog' ? this.#tracks[event.track] : undefined;
    switch (event.type) {
      case 'catalog':
        this.#readCatalog(event.data, event.delta);
        break;
      case 'chunk':
        if (track) this.#listener.chunk(track, event.chunk);
        break;
      case 'report':
        if (track) this.#listener.report(track, event.report);
        break;
      case 'skipped':
        this.#listener.skipped(event.reason);
        break;
      case 'refused':
        this.#lose(track, refusal(event.code, event.reason, event.retry));
        break;
      case 'ended':
        if (event.code === DONE.unauthorized || (event.code === DONE.expired && this.#hasToken)) {
          this.#fail(denial(event.reason));
        }
        // The catalog says whether such a track has a successor, or the broadcast is over.
        if (track && event.code === DONE.trackEnded) break;
        this.#lose(track, new PlayerError('ended', quote(event.reason, 'The broadcast has ended')));
        break;
      case 'goaway':
        this.#listener.goingAway(event.uri);
    }
  }

  #readCatalog(object: Bytes, delta: boolean): void {
    this.#catalogQueue = this.#catalogQueue
      .then(async () => {
        const text = await catalogText(object);
        const own = this.#namespace;
        this.#catalog = delta && this.#catalog ? applyDelta(this.#catalog, text, own) : parseCatalog(text, own);
        if (!this.#signal.aborted) this.#listener.catalog(this.#catalog);
      })
      .catch((thrown) => this.#fail(explain(thrown, 'protocol', 'The catalog cannot be read')));
  }

  /** Fails the connection when the last track of a set is lost. An undefined `track` means that the catalog is lost. */
  #lose(track: Track | undefined, error: PlayerError): void {
    if (track) this.#gone.add(keyOf(track.entry));
    const set = track ? this.#selected[track.rendition.kind] : [];
    if (set.every(({ entry }) => this.#gone.has(keyOf(entry)))) this.#fail(error);
  }

  #fail(error: PlayerError): void {
    if (!this.#signal.aborted) this.#listener.failed(error);
  }
}
