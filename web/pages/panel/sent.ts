// Puts a decision of the server into words.

import type { Kind, Rendition } from 'playahead';
import type { Decision } from '../api';
import { describe, rate } from '../wording';

export const OFF = 'off';

export interface Sent {
  /** A video rendition's name, or OFF. */
  rung: string;
  title: string;
  detail: string;
  sound: string;
  /** The bitrate that the catalog declares, or null if it declares none. */
  bitrate: number | null;
}

/** Finds a track's rendition. A track's name is its rendition's name, with an optional suffix for the packaging. */
function find(renditions: readonly Rendition[], kind: Kind, track: string): Rendition | undefined {
  const matching = renditions.filter((r) => r.kind === kind && `${track}.`.startsWith(`${r.name}.`));
  return matching.sort((a, b) => b.name.length - a.name.length)[0];
}

export const shortName = (rendition: Rendition): string => describe({ ...rendition, bitrate: 0 });

export function sent(decision: Decision, renditions: readonly Rendition[]): Sent {
  const [video, audio] = [find(renditions, 'video', decision.video), find(renditions, 'audio', decision.audio)];
  const sound = audio ? describe(audio) : '';
  const join = (picture: string) => [picture, sound].filter(Boolean).join(', with ');
  const bitrate = (video?.bitrate ?? 0) + (audio?.bitrate ?? 0) || null;
  if (video) return { rung: video.name, title: shortName(video), detail: join(rate(video.bitrate)), sound, bitrate };
  return { rung: OFF, title: audio ? 'Sound only' : 'Nothing', detail: sound, sound, bitrate };
}

export function explain(reason: string): { way: string; why: string } {
  if (reason === 'first subscribed') return { way: 'start', why: 'This is what the player asked for first.' };
  const [, way = 'start', why = reason] = /^(up|down): (.+)$/s.exec(reason) ?? [];
  return { way, why: `${why.charAt(0).toUpperCase()}${why.slice(1)}.` };
}
