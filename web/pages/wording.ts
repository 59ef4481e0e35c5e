import type { Rendition } from 'playahead';

export const count = (n: number, noun: string): string => `${n} ${noun}${n === 1 ? '' : 's'}`;

export const milliseconds = (ms: number | null): string => (ms === null ? '–' : `${Math.round(ms)} ms`);

/** Three digits and the prefix that goes with them. */
export function scaled(n: number): [digits: number, prefix: string] {
  const rounded = Number(n.toPrecision(3));
  const power = Math.min(Math.max(Math.floor(Math.log10(rounded) / 3), 0), 3);
  return [Number((rounded / 1000 ** power).toPrecision(3)), ['', 'k', 'M', 'G'][power] ?? ''];
}

export const rate = (bps: number): string => (bps > 0 ? `${scaled(bps).join(' ')}bit/s` : '');

export function describe({ height, codec, bitrate, language }: Rendition): string {
  const what = height ? `${height}p` : codec.replace(/^mp4a.*/, 'AAC').replace(/^opus$/i, 'Opus');
  return [what, language, rate(Math.round(bitrate / 1000) * 1000)].filter(Boolean).join(' ');
}
