import type { Stats } from 'playahead';
import { byId, make, setText, show } from '../dom';
import { count, milliseconds, rate, scaled } from '../wording';
import { Chart, type Scale } from './chart';

/** What the charts show besides the player's stats. Rates are in bit/s. */
export interface ChartInputs {
  live: boolean;
  estimate: number | null;
  rendition: number | null;
  limit: number | null;
}

/** Objects are counted over this many samples, a second's worth. */
const SPAN = 2;

const linear = (least: number, label: Scale['label']): Scale => ({
  label,
  ticks: (_bottom, top) => [0, top / 2, top],
  range(values) {
    const wanted = Math.max(least, ...values);
    const power = 10 ** Math.floor(Math.log10(wanted));
    const top = power * ([1, 1.2, 1.6, 2, 3, 4, 6, 8].find((step) => step * power >= wanted) ?? 10);
    return [0, top];
  },
});

const TIME = linear(400, (ms) => (ms >= 1000 ? `${ms / 1000} s` : String(ms)));

const BITRATE: Scale = {
  logarithmic: true,
  label: (bps) => scaled(bps).join(''),
  range: (values) => [
    Math.min(1e5, ...values.map((bps) => bps / 1.3)),
    Math.max(2e6, ...values.map((bps) => bps * 1.3)),
  ],
  ticks: (bottom, top) => [1e4, 1e5, 1e6, 1e7, 1e8, 1e9].filter((bps) => bps >= bottom && bps <= top),
};

/** The four live charts, and the figure above each. */
export class Charts {
  #recent: { at: number; stats: Stats }[] = [];
  readonly #stalls = make('span', { className: 'aside' });

  readonly #estimate = new Chart(
    'estimate-chart',
    'The estimate against the bitrate of the rendition',
    [
      { label: 'Estimate', tone: 'first' },
      { label: 'Rendition', tone: 'second', shape: 'steps' },
      { label: 'Your limit', tone: 'bad', shape: 'dashes' },
    ],
    BITRATE,
  );
  readonly #buffer = new Chart(
    'buffer-chart',
    'The buffer',
    [
      { label: 'Picture', tone: 'first', shape: 'area' },
      { label: 'Sound', tone: 'second' },
    ],
    TIME,
  );
  readonly #latency = new Chart(
    'latency-chart',
    'The latency and its target',
    [
      { label: 'Latency', tone: 'first', shape: 'area' },
      { label: 'Target', tone: 'quiet', shape: 'dashes' },
    ],
    TIME,
  );
  /** Stacked: each series includes those after it, and is painted over by them. */
  readonly #objects = new Chart(
    'objects-chart',
    'Objects that arrived, those of them that were late, and those reported lost',
    [
      { label: 'Arrived', tone: 'second', shape: 'columns' },
      { label: 'Late', tone: 'warn', shape: 'columns' },
      { label: 'Lost or unsent', tone: 'bad', shape: 'columns' },
    ],
    linear(40, String),
  );

  constructor() {
    byId('latency-chart').querySelector('.legend')?.append(this.#stalls);
  }

  add(stats: Stats, { live, estimate, rendition, limit }: ChartInputs): void {
    const at = performance.now() / 1000;
    const [video, audio] = [stats.video, stats.audio].map((track) => (track.rendition ? track.bufferMs : null));
    const latency = live ? stats.latencyMs : null;

    show('estimate', rate(estimate ?? 0) || '–');
    this.#estimate.add(at, [estimate, rendition, limit]);
    // While a video frame is held, playback runs on the audio buffer.
    show('buffer', milliseconds(video || (audio ?? video ?? null)));
    this.#buffer.add(at, [video ?? null, audio ?? null]);
    show('latency', milliseconds(latency));
    setText(this.#stalls, count(stats.stalls, 'stall'));
    this.#latency.add(at, [latency, live ? stats.targetLatencyMs : null]);
    this.#addObjects(at, stats);
  }

  #addObjects(at: number, stats: Stats): void {
    const before = this.#recent[0];
    this.#recent = [...this.#recent, { at, stats }].slice(-SPAN);
    if (!before) return;
    const perSecond = (field: 'objects' | 'lateObjects' | 'lostObjects') => {
      const total = ({ audio, video }: Stats) => audio[field] + video[field];
      return Math.max(0, total(stats) - total(before.stats)) / (at - before.at);
    };
    const [late, lost] = [perSecond('lateObjects'), perSecond('lostObjects')];
    const arrived = perSecond('objects');
    show('objects', `${Math.round(arrived)} arrived`);
    this.#objects.add(at, [Math.max(arrived, late) + lost, late + lost, lost]);
  }
}
