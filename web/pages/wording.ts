import type { Rendition } from 'playahead';

export const count = (n: number, noun: string): string => `${n} ${noun}${n === 1 ? '' : 's'}`;

export const milliseconds = (ms: number | null): string => (ms === null ? '–' : `${Math.round(ms)} ms`);

export const kilobits = (bitrate: number): string => (bitrate ? `${Math.round(bitrate / 1000)} kbit/s` : '');

export function describe({ height, codec, bitrate, language }: Rendition): string {
  const what = height ? `${height}p` : codec.replace(/^mp4a.*/, 'AAC').replace(/^opus$/i, 'Opus');
  return [what, language, kilobits(bitrate)].filter(Boolean).join(' ');
}
