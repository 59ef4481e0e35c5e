import type { Track } from '../catalog/tracks';
import type { VideoCap } from '../stats';
import { DecodingCap } from './decoding';
import type { Display } from './display';
import { SizeCap } from './size';

/** Seconds between measurements of the element, each of which can force a layout. */
const MEASURE_INTERVAL = 0.25;

/** Takes the video renditions that this viewer has no use for out of a ladder. */
export class Caps {
  readonly decoding = new DecodingCap();
  /** The cap that `apply` found last. */
  current: VideoCap | null = null;

  readonly #size = new SizeCap();
  readonly #display: Pick<Display, 'measure'>;
  #measuredAt = -Infinity;

  constructor(display: Pick<Display, 'measure'>) {
    this.#display = display;
  }

  /** Returns the tracks to subscribe to, at least one. In both lists the track to start on comes first. */
  apply(now: number, tracks: Track[]): Track[] {
    this.current = null;
    if (tracks.length < 2) return tracks;
    const ladder = [...tracks].sort((a, b) => a.rendition.bitrate - b.rendition.bitrate);
    if (now - this.#measuredAt >= MEASURE_INTERVAL) {
      const renditions = ladder.map((track) => track.rendition);
      this.#size.measured(now, this.#display.measure(renditions), renditions);
      this.#measuredAt = now;
    }
    const fitting = ladder.filter(({ rendition }) => this.#size.allows(rendition));
    const decodable = fitting.filter(({ rendition }) => this.decoding.allows(rendition, now));
    const highest = decodable.at(-1) ?? ladder[0];
    if (!highest || decodable.length === ladder.length) return tracks;

    this.current = { reason: decodable.length < fitting.length ? 'decoding' : 'size', highest: highest.rendition };
    const first = decodable.find((track) => track === tracks[0]) ?? highest;
    return [first, ...decodable.filter((track) => track !== first)];
  }
}
