import { PlayerError, sentence } from '../errors';
import type { Catalog, CatalogTrack, ContentProtection } from './catalog';

export const KINDS = ['audio', 'video'] as const;
export type Kind = (typeof KINDS)[number];

/** In order of preference. */
const PACKAGINGS = ['locmaf', 'locmaf-0.2', 'cmaf'] as const;
export type Packaging = (typeof PACKAGINGS)[number];

const LOCMAF_VERSIONS = new Map<unknown, Packaging>([
  ['0.3', 'locmaf'],
  ['0.2', 'locmaf-0.2'],
]);

/** The most tracks that the receiver takes in a set. */
const MAX_RUNGS = 16;

/** One quality of the video or the audio. */
export interface Rendition {
  /** The same in every packaging. For a track outside the catalog's namespace, `NAMESPACE/NAME`. */
  readonly name: string;
  readonly kind: Kind;
  readonly packaging: Packaging;
  readonly codec: string;
  /** Bits a second; 0 if the catalog does not say. */
  readonly bitrate: number;
  readonly width?: number;
  readonly height?: number;
  readonly label?: string;
  readonly language?: string;
}

/** A catalog track that this browser can play. */
export interface Track {
  rendition: Rendition;
  entry: CatalogTrack;
  mimeType: string;
  /** The CMAF header, in base64. */
  header: string;
  protections: ContentProtection[];
}

function kindOf(entry: CatalogTrack): Kind | undefined {
  if (entry.role !== undefined) return KINDS.find((kind) => kind === entry.role);
  if (entry.codec === undefined || /^(wvtt|stpp)/.test(entry.codec)) return undefined; // text is not played
  return entry.width ? 'video' : 'audio';
}

/** Returns the track, or a phrase that names what keeps it from playing. */
function resolve(
  catalog: Catalog,
  entry: CatalogTrack,
  kind: Kind,
  canPlay: (type: string) => boolean,
): Track | string {
  const { codec = '', width, height, label, lang: language } = entry;
  if (entry.packaging !== 'cmaf' && entry.packaging !== 'locmaf') return `the packaging ${entry.packaging}`;
  const packaging = entry.packaging === 'cmaf' ? 'cmaf' : LOCMAF_VERSIONS.get(entry.locmafVersion);
  if (!packaging) return `LOCMAF version ${entry.locmafVersion}`;
  const mimeType = `${kind}/mp4; codecs="${codec}"`;
  if (!canPlay(mimeType)) return `the codec ${codec}`;
  const header = catalog.initDataList.find((init) => init.id === entry.initRef && init.type === 'inline')?.data;
  if (!header) return 'a track without a CMAF header';
  const references = new Set(entry.contentProtectionRefIDs);
  const protections = catalog.contentProtections.filter(({ refID }) => references.has(refID));
  if (references.size > 0 && protections.length === 0) return 'protection that the catalog does not describe';

  const stem = entry.name.endsWith(`.${packaging}`) ? entry.name.slice(0, -packaging.length - 1) : entry.name;
  const name = entry.namespace ? `${entry.namespace}/${stem}` : stem;
  const bitrate = entry.avgBitrate ?? entry.bitrate ?? 0;
  const rendition = { name, kind, packaging, codec, bitrate, width, height, label, language };
  return { rendition, entry, mimeType, header, protections };
}

/** Returns the playable tracks of a kind. Throws if the catalog has tracks of that kind and none is playable. */
export function playableTracks(catalog: Catalog, kind: Kind, canPlay: (type: string) => boolean): Track[] {
  const resolved = catalog.tracks
    .filter((entry) => kindOf(entry) === kind)
    .map((entry) => resolve(catalog, entry, kind, canPlay));
  const tracks = resolved.filter((track) => typeof track !== 'string');
  if (tracks.length === 0 && resolved.length > 0) {
    const needs = [...new Set(resolved)].slice(0, 3).join(' or ').replaceAll(' or the codec ', ' or ');
    throw new PlayerError('unsupported-media', sentence(`The ${kind} cannot be played here`, `it uses ${needs}`));
  }
  return tracks;
}

/** Sorts tracks into switching sets: for each altGroup, its tracks in one packaging by rising bitrate. */
export function ladders(tracks: readonly Track[], preferred: Packaging | null): Track[][] {
  const groups = new Map<number | string, Track[]>();
  for (const track of tracks) {
    const key = track.entry.altGroup ?? track.rendition.name;
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key)?.push(track);
  }
  return [...groups.values()].map((group) => {
    const packaging = [preferred, ...PACKAGINGS].find((p) => group.some((track) => track.rendition.packaging === p));
    return group
      .filter((track) => track.rendition.packaging === packaging)
      .sort((a, b) => a.rendition.bitrate - b.rendition.bitrate)
      .slice(0, MAX_RUNGS);
  });
}

/**
 * Returns the tracks to subscribe to: the pinned track alone, or else the longest ladder in the first ladder's
 * language. The track to start on comes first. That is the rendition that played last, or else the middle rung.
 */
export function choose(all: readonly Track[][], pinned: string | null, last?: string): Track[] {
  const pin = all.flat().find((track) => track.rendition.name === pinned);
  if (pin) return [pin];
  const language = (ladder?: Track[]) => ladder?.[0]?.rendition.language;
  const ladder = all
    .filter((candidate) => language(candidate) === language(all[0]))
    .reduce((best, candidate) => (candidate.length > best.length ? candidate : best), []);
  const first = ladder.find((track) => track.rendition.name === last) ?? ladder[(ladder.length - 1) >> 1];
  return first ? [first, ...ladder.filter((track) => track !== first)] : [];
}
