import { type Bytes, fromUtf8 } from '../bytes';
import type { Chunk } from '../wasm/receiver';
import { children, viewOf } from './boxes';

/** An emsg box. Times are seconds, on the video element's timeline. */
export interface TimedEvent {
  readonly schemeIdUri: string;
  readonly value: string;
  readonly id: number;
  readonly time: number;
  /** Infinity if it is not known. */
  readonly duration: number;
  readonly data: Bytes;
}

/** How many events may wait, and how many are remembered to detect a repeat. */
const MAX_EVENTS = 256;
const UNKNOWN_DURATION = 0xffffffff;

/** Parses an emsg box without its size and type. In version 0, the time is relative to the start of the chunk. */
function parse(body: Bytes, chunkStart: number): TimedEvent | undefined {
  const version = body[0];
  const schemeAt = version === 1 ? 24 : 4;
  const schemeEnd = body.indexOf(0, schemeAt);
  const valueEnd = body.indexOf(0, schemeEnd + 1);
  const dataAt = valueEnd + (version === 1 ? 1 : 17);
  if ((version !== 0 && version !== 1) || schemeEnd < 0 || valueEnd < 0 || dataAt > body.length) return undefined;

  const view = viewOf(body);
  const timescale = view.getUint32(version === 1 ? 4 : valueEnd + 1);
  const ticks = version === 1 ? Number(view.getBigUint64(8)) : view.getUint32(valueEnd + 5);
  const durationAt = version === 1 ? 16 : valueEnd + 9;
  const duration = view.getUint32(durationAt);
  if (timescale === 0) return undefined;
  return {
    schemeIdUri: fromUtf8(body.subarray(schemeAt, schemeEnd)),
    value: fromUtf8(body.subarray(schemeEnd + 1, valueEnd)),
    id: view.getUint32(durationAt + 4),
    time: (version === 1 ? 0 : chunkStart) + ticks / timescale,
    duration: duration === UNKNOWN_DURATION ? Infinity : duration / timescale,
    data: body.slice(dataAt),
  };
}

/** Queues the events that arrive in chunks until the playhead reaches them. */
export class TimedEvents {
  #waiting: TimedEvent[] = [];
  #seen: string[] = [];

  add({ data, start }: Pick<Chunk, 'data' | 'start'>): void {
    for (const box of children(data)) {
      const event = box.type === 'emsg' ? parse(data.subarray(box.start + 8, box.end), start) : undefined;
      if (!event) continue;
      // An encoder that restarts uses its IDs again, so the time is part of the key.
      const key = JSON.stringify([event.schemeIdUri, event.value, event.id, Math.round(event.time)]);
      if (this.#seen.includes(key)) continue;
      this.#seen = [...this.#seen.slice(1 - MAX_EVENTS), key];
      this.#waiting = [...this.#waiting, event].sort((a, b) => a.time - b.time).slice(0, MAX_EVENTS);
    }
  }

  /** Removes and returns the events that are due, in order. */
  takeDue(position: number): TimedEvent[] {
    const later = this.#waiting.findIndex(({ time }) => time > position);
    return this.#waiting.splice(0, later < 0 ? Infinity : later);
  }
}
