import { type Bytes, fromUtf8, utf8 } from '../bytes';
import type { Wasm } from './module';

/** What the transport saw on a stream. */
export const Input = { uni: 1, bidi: 2, bytes: 3, finished: 4, reset: 5, stopped: 6 } as const;

export const PLAY_STATES = { idle: 0, playing: 1, stalled: 2 } as const;
const OFFER_FEEDBACK = 1;

/** The state of playback of one switching set. Times are seconds. */
export interface Playout {
  state: keyof typeof PLAY_STATES;
  position: number;
  ahead: number;
  rate: number;
}

/** A CMAF chunk. Times are seconds; `start` is its earliest presentation time. */
export interface Chunk {
  data: Bytes;
  group: number;
  object: number;
  decodeTime: number;
  start: number;
  duration: number;
  keyframe: boolean;
  /** The size of the object on the wire. */
  objectSize: number;
  /** The bytes of coded media, which both `data` and `objectSize` include. */
  sampleSize: number;
}

/** An MMF report as it was sent. The counts are of objects since the report before. */
export interface Report {
  data: Bytes;
  sequence: number;
  intervalMs: number;
  received: number;
  late: number;
  lost: number;
  interArrivalDeltaMs: number;
  playoutAheadMs: number | null;
  bandwidthKbps: number | null;
}

export interface StagedTrack {
  id: number;
  priority: number;
  namespace: readonly string[];
  name: string;
  packaging: string;
  version: string;
  header: Uint8Array;
}

export type ReceiverEvent =
  | { type: 'catalog'; data: Bytes; delta: boolean }
  | { type: 'chunk'; track: number; chunk: Chunk }
  | { type: 'report'; track: number; report: Report }
  | { type: 'skipped'; reason: string }
  | { type: 'refused' | 'ended'; track: number | 'catalog'; code: number; reason: string; retry: number }
  | { type: 'goaway'; uri: string };

export type Command =
  | { type: 'open'; stream: number; bidirectional: boolean }
  | { type: 'write'; stream: number; data: Bytes }
  | { type: 'finish' | 'reset' | 'stop'; stream: number; code: number }
  | { type: 'close'; code: number; reason: string };

function readEvent(kind: number, data: Bytes, numbers: number[]): ReceiverEvent | undefined {
  const at = (index: number) => numbers[index] ?? 0;
  const metric = (index: number) => (at(index) < 0 ? null : at(index));
  const track = at(1);
  switch (kind) {
    case 2:
      return { type: 'catalog', data, delta: at(3) > 0 };
    case 3: {
      const times = { decodeTime: at(4), start: at(5), duration: at(6) };
      const sizes = { objectSize: at(8), sampleSize: at(9) };
      const chunk = { data, group: at(2), object: at(3), keyframe: at(7) > 0, ...times, ...sizes };
      return { type: 'chunk', track, chunk };
    }
    case 5: {
      const summary = { intervalMs: at(5), received: at(6), late: at(7), lost: at(8), interArrivalDeltaMs: at(10) };
      const metrics = { playoutAheadMs: metric(11), bandwidthKbps: metric(12) };
      return { type: 'report', track, report: { data, sequence: at(3), ...summary, ...metrics } };
    }
    case 6:
      return { type: 'skipped', reason: fromUtf8(data) };
    case 7:
    case 8: {
      const type = kind === 7 ? 'refused' : 'ended';
      return { type, track: at(0) < 0 ? 'catalog' : track, code: at(2), reason: fromUtf8(data), retry: at(3) };
    }
    case 9:
      return { type: 'goaway', uri: fromUtf8(data) };
  }
  return undefined;
}

function readCommand(kind: number, data: Bytes, [stream = 0, code = 0]: number[]): Command | undefined {
  switch (kind) {
    case 32:
    case 33:
      return { type: 'open', stream, bidirectional: kind === 33 };
    case 34:
      return { type: 'write', stream, data };
    case 35:
      return { type: 'finish', stream, code };
    case 36:
      return { type: 'reset', stream, code };
    case 37:
      return { type: 'stop', stream, code };
    case 38:
      return { type: 'close', code: stream, reason: fromUtf8(data) };
  }
  return undefined;
}

const joined = (namespace: readonly string[]) => utf8(namespace.join('\0'));

/** The Go receiver: a MOQT session without the I/O. Call `drain` after every other method. */
export class Receiver {
  readonly #wasm: Wasm;
  readonly #handle: number;
  readonly #epoch = performance.now();

  constructor(wasm: Wasm, protocol: string, namespace: readonly string[], token: string) {
    this.#wasm = wasm;
    const lengths = wasm.input(utf8(protocol), joined(namespace), utf8(token));
    this.#handle = wasm.call('receiver_new', ...lengths, OFFER_FEEDBACK);
  }

  get #now(): number {
    return performance.now() - this.#epoch;
  }

  input(stream: number, kind: number, data: Uint8Array = new Uint8Array()): void {
    this.#wasm.call('receiver_input', this.#handle, this.#now, stream, kind, ...this.#wasm.input(data));
  }

  /** Runs the receiver's timers, and returns the milliseconds until the next tick is due. */
  tick(): number {
    const now = this.#now;
    return this.#wasm.call('receiver_tick', this.#handle, now) - now;
  }

  select(set: number, tracks: readonly StagedTrack[]): void {
    for (const { id, priority, namespace, name, packaging, version, header } of tracks) {
      const lengths = this.#wasm.input(utf8(name), utf8(packaging), utf8(version), header, joined(namespace));
      this.#wasm.call('receiver_stage', this.#handle, id, priority, ...lengths);
    }
    this.#wasm.call('receiver_select', this.#handle, this.#now, set);
  }

  playout(set: number, { state, position, ahead, rate }: Playout): void {
    this.#wasm.call('receiver_playout', this.#handle, this.#now, set, PLAY_STATES[state], position, ahead, rate);
  }

  drain(): { commands: Command[]; events: ReceiverEvent[] } {
    const commands: Command[] = [];
    const events: ReceiverEvent[] = [];
    for (;;) {
      const kind = this.#wasm.call('receiver_next', this.#handle);
      if (kind === 0) return { commands, events };
      const { bytes, numbers } = this.#wasm.result();
      const command = readCommand(kind, bytes, numbers);
      const event = readEvent(kind, bytes, numbers);
      if (command) commands.push(command);
      if (event) events.push(event);
    }
  }
}
