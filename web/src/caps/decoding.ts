import type { Rendition } from '../catalog/tracks';
import { pixelsOf } from './size';

/** The state of video playback at one moment. Times are seconds. */
export interface DecoderSample {
  now: number;
  /** 'idle' covers the start, a pause, a seek and a hidden page. */
  state: 'idle' | 'playing' | 'stalled';
  position: number;
  /** The media after the playhead, in the emptiest buffer. Held and repeated frames are not included. */
  ahead: number;
  /** The counters of `getVideoPlaybackQuality`. */
  total: number;
  dropped: number;
}

/** The frames of one video chunk. */
export interface Frames {
  rendition: Rendition;
  time: number;
  duration: number;
  count: number;
}

/** A second of playback is bad if more than this share of its frames was not shown. */
const MISSED_SHARE = 0.2;
/** A rendition fails when this many of its last VERDICTS seconds were bad. */
const BAD_VERDICTS = 5;
const VERDICTS = 8;
/** Screens are not expected to show more frames a second than this. */
const MAX_FRAME_RATE = 60;
/** A stall with this many seconds buffered is the decoder's, and counts as a bad second. */
const FULL_BUFFER = 0.25;
/** A frame that arrives less than this many seconds ahead of the playhead is late because of the network. */
const DECODE_TIME = 0.03;
/** Seconds of media that the decoder gets to catch up after late or missing frames. */
const CATCH_UP = 0.5;
/** No playback is faster than this, so a larger step is a seek. */
const MAX_SPEED = 2;
const MAX_CHUNKS = 4096;
/** A failed rendition is tried again after 2 minutes, then after 8, and from then on after 32. */
const FIRST_RETRY = 120;
const RETRY_GROWTH = 4;
const LONGEST_RETRY = 1920;

/** About a second of playback, and its frames. */
interface Second {
  played: number;
  due: number;
  decoded: number;
  dropped: number;
}

interface History {
  rendition: Rendition;
  /** The playback since the last verdict. */
  second: Second;
  /** True for a bad second. */
  verdicts: boolean[];
  retryAfter: number;
  retryAt: number;
}

const emptySecond = (): Second => ({ played: 0, due: 0, decoded: 0, dropped: 0 });
const codecOf = ({ codec }: Rendition) => codec.split('.')[0];

/** A slow decoder can fall behind without dropping anything, so both counts are compared with the frames due. */
function isBad({ played, due, decoded, dropped }: Second): boolean {
  const fallsShort = (count: number, wanted: number) => wanted - count > Math.max(MISSED_SHARE * wanted, 1);
  return fallsShort(decoded, due) || fallsShort(decoded - dropped, Math.min(due, MAX_FRAME_RATE * played));
}

/** Whether a device that fails at one rendition would fail at the other too. */
const isAsHeavy = (other: Rendition, failed: Rendition) =>
  codecOf(other) === codecOf(failed) && pixelsOf(other) >= pixelsOf(failed) && other.bitrate >= failed.bitrate;

/** Finds the renditions that this device cannot decode in time. It judges only frames that arrived in time. */
export class DecodingCap {
  readonly #histories = new Map<string, History>();
  /** The chunks that the playhead has not passed, in order. */
  #chunks: Frames[] = [];
  #previous?: DecoderSample;
  /** Nothing is judged until the playhead is at this position. */
  #excusedUntil = 0;

  /** Records a chunk, and the playhead's position when the chunk arrived. */
  add(frames: Frames, position: number): void {
    if (frames.time < position + DECODE_TIME) this.#excusedUntil = position + CATCH_UP;
    // A rejoin repeats the start of the group.
    while ((this.#chunks.at(-1)?.time ?? -Infinity) >= frames.time) this.#chunks.pop();
    this.#chunks.push(frames);
    if (this.#chunks.length > MAX_CHUNKS) this.#chunks.shift();
  }

  sample(sample: DecoderSample): void {
    const before = this.#previous;
    this.#previous = sample;
    // The second condition holds on a new timeline, where an excuse from the old timeline must not last.
    if (sample.ahead === 0 || this.#excusedUntil > sample.position + 2 * CATCH_UP) {
      this.#excusedUntil = sample.position + CATCH_UP;
    }
    if (before?.state === 'playing' && before.position >= this.#excusedUntil) this.#judge(before, sample);
    this.#chunks = this.#chunks.filter(({ time, duration }) => time + duration > sample.position);
  }

  /** Whether the rendition may be subscribed to. */
  allows(rendition: Rendition, now: number): boolean {
    const histories = [...this.#histories.values()];
    return !histories.some((history) => now < history.retryAt && isAsHeavy(rendition, history.rendition));
  }

  #judge(before: DecoderSample, after: DecoderSample): void {
    const rendition = this.#chunks[0]?.rendition;
    const elapsed = after.now - before.now;
    const played = after.position - before.position;
    const isContinuous = played >= 0 && played <= MAX_SPEED * elapsed + DECODE_TIME && after.total >= before.total;
    if (!rendition || !isContinuous || after.state === 'idle') return;
    const history = this.#historyOf(rendition);
    if (after.state === 'stalled') {
      if (before.ahead - played >= FULL_BUFFER) this.#record(history, true, after.now);
      return;
    }

    const { second } = history;
    second.played += played;
    second.due += this.#framesBetween(before.position, after.position);
    second.decoded += after.total - before.total;
    second.dropped += after.dropped - before.dropped;
    if (second.played < 1) return;
    history.second = emptySecond();
    // A browser that does not decode an invisible video counts no frames at all.
    if (second.decoded > 0) this.#record(history, isBad(second), after.now);
  }

  #framesBetween(start: number, end: number): number {
    let frames = 0;
    for (const { time, duration, count } of this.#chunks) {
      const overlap = Math.min(end, time + duration) - Math.max(start, time);
      if (overlap > 0) frames += (count * overlap) / duration;
    }
    return frames;
  }

  #historyOf(rendition: Rendition): History {
    let history = this.#histories.get(rendition.name);
    if (!history) {
      history = { rendition, second: emptySecond(), verdicts: [], retryAfter: FIRST_RETRY, retryAt: 0 };
      this.#histories.set(rendition.name, history);
    }
    history.rendition = rendition;
    return history;
  }

  #record(history: History, bad: boolean, now: number): void {
    // A failed rendition still plays to the end of its group, or for as long as it is pinned.
    if (now < history.retryAt) return;
    history.verdicts = [...history.verdicts, bad].slice(-VERDICTS);
    if (history.verdicts.filter(Boolean).length < BAD_VERDICTS) return;
    history.verdicts = [];
    history.retryAt = now + history.retryAfter;
    history.retryAfter = Math.min(history.retryAfter * RETRY_GROWTH, LONGEST_RETRY);
  }
}
