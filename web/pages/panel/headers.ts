import type { Kind, Stats } from 'playahead';
import { byId, make, setText, show } from '../dom';
import { scaled } from '../wording';

/** Sizes are averaged over this many refreshes, which span whole groups of one or two seconds. */
const HISTORY = 8;
const KINDS = { video: 'Picture', audio: 'Sound' } as const;

const bytes = (n: number): string => `${scaled(n).join(' ')}B`;

function bar(className: string) {
  const [name, fill, value] = [make('span'), make('i'), make('b')];
  const row = make('div', { className, hidden: true }, name, make('div', {}, fill), value);
  byId('header-bars').append(row);
  return (text: string, size: number, longest: number) => {
    row.hidden = !(size > 0);
    setText(name, text);
    setText(value, size.toFixed(1));
    fill.style.width = `${Math.round((100 * size) / longest)}%`;
  };
}

/** Compares the header bytes that each object had on the wire with those of the CMAF chunk rebuilt from it. */
export class Headers {
  #history: Stats[] = [];
  readonly #bars = (['video', 'audio'] as const).map((kind) => ({ kind, wire: bar('wire'), cmaf: bar('cmaf') }));

  show(stats: Stats): void {
    const packagingOf = ({ video, audio }: Stats) => (audio.rendition ?? video.rendition)?.packaging;
    this.#history = this.#history.filter((old) => packagingOf(old) === packagingOf(stats)).slice(-HISTORY);
    const before = this.#history[0] ?? stats;
    this.#history.push(stats);
    const mean = (field: 'headerBytes' | 'cmafHeaderBytes', ...kinds: Kind[]) => {
      const added = (of: typeof field | 'objects') => kinds.reduce((n, k) => n + stats[k][of] - before[k][of], 0);
      return added('objects') > 0 ? added(field) / added('objects') : 0;
    };
    const [wire, cmaf] = [mean('headerBytes', 'audio', 'video'), mean('cmafHeaderBytes', 'audio', 'video')];
    if (cmaf === 0) return;

    const isCmaf = packagingOf(stats) === 'cmaf';
    show('headers', `${wire.toFixed(1)} bytes`);
    show('headers-note', isCmaf ? 'CMAF. Choose LOCMAF to compare.' : `LOCMAF, against ${cmaf.toFixed(1)} as CMAF`);
    const longest = Math.max(...this.#bars.map(({ kind }) => mean('cmafHeaderBytes', kind)));
    for (const { kind, ...bars } of this.#bars) {
      bars.wire(`${KINDS[kind]}, LOCMAF`, isCmaf ? 0 : mean('headerBytes', kind), longest);
      bars.cmaf(`${KINDS[kind]}, CMAF`, mean('cmafHeaderBytes', kind), longest);
    }
    const { audio, video } = stats;
    const total = audio.headerBytes + video.headerBytes;
    const saved = audio.cmafHeaderBytes + video.cmafHeaderBytes - total;
    show('headers-total', `So far ${bytes(total)} of headers have arrived, and LOCMAF has saved ${bytes(saved)}.`);
  }
}
