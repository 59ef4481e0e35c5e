import { type Bytes, concat, fromUtf8 } from '../bytes';

/** The fields of an MSF track that the player reads. */
export interface CatalogTrack {
  name: string;
  /** Absent when the track is in the catalog's own namespace, even if the catalog names that namespace. */
  namespace?: string;
  packaging?: string;
  locmafVersion?: string;
  role?: string;
  label?: string;
  lang?: string;
  altGroup?: number;
  initRef?: string;
  codec?: string;
  bitrate?: number;
  avgBitrate?: number;
  width?: number;
  height?: number;
  contentProtectionRefIDs?: string[];
  parentName?: string;
  parentNamespace?: string;
}

export type Service = string | { url: string; type?: string };

/** CMSF section 4.1.1. */
export interface ContentProtection {
  refID: string;
  defaultKID: string[];
  scheme: string;
  drmSystem: { systemID: string; laURL?: Service; certURL?: Service; pssh?: string; robustness?: string };
}

export interface Catalog {
  tracks: CatalogTrack[];
  initDataList: { id: string; type: string; data: string }[];
  contentProtections: ContentProtection[];
}

interface Document extends Partial<Catalog> {
  version?: unknown;
  deltaUpdate?: { op: string; tracks: CatalogTrack[] }[];
}

const VERSIONS: readonly unknown[] = ['draft-01', '1'];
const MAX_BYTES = 1 << 20;
const MAX_ENTRIES = 1024;
const FIELDS: Record<string, (keyof CatalogTrack)[]> = {
  string: ['namespace', 'packaging', 'locmafVersion', 'role', 'label', 'lang', 'initRef', 'codec'],
  number: ['altGroup', 'bitrate', 'avgBitrate', 'width', 'height'],
};

/** Returns the text of a catalog object, which may be gzipped. */
export async function catalogText(object: Bytes): Promise<string> {
  const tooLarge = new Error('it is larger than 1 MiB');
  if (object.length > MAX_BYTES) throw tooLarge;
  if (object[0] !== 0x1f) return fromUtf8(object);
  const reader = new Blob([object]).stream().pipeThrough(new DecompressionStream('gzip')).getReader();
  const parts: Uint8Array[] = [];
  let size = 0;
  for (let next = await reader.read(); !next.done; next = await reader.read()) {
    size += next.value.length;
    if (size > MAX_BYTES) throw tooLarge;
    parts.push(next.value);
  }
  return fromUtf8(concat(parts));
}

/** A member that is null counts as absent. */
const read = (text: string): Document => JSON.parse(text, (_, value) => value ?? undefined);

/** Returns a key that identifies a track. */
export const keyOf = ({ namespace, name }: CatalogTrack): string => JSON.stringify([namespace, name]);

function relativeTo(own: readonly string[], { namespace, ...track }: CatalogTrack): CatalogTrack {
  return namespace && namespace !== own.join('/') ? { ...track, namespace } : track;
}

/** MSF does not say how a namespace string splits into fields, so it is split like the catalog's own namespace. */
export function namespaceOf({ namespace }: CatalogTrack, own: readonly string[]): readonly string[] {
  if (namespace === undefined) return own;
  return own.length === 1 && own[0]?.includes('/') ? [namespace] : namespace.split('/');
}

/** `own` is the namespace that the catalog came in. */
export function parseCatalog(text: string, own: readonly string[]): Catalog {
  const { version, tracks, initDataList = [], contentProtections = [] } = read(text);
  if (!VERSIONS.includes(version)) throw new Error(`its version is ${JSON.stringify(version)}, not "draft-01"`);
  if (!tracks) throw new Error('it has no tracks');
  const catalog = checked({ tracks, initDataList, contentProtections });
  return { ...catalog, tracks: tracks.map((track) => relativeTo(own, track)) };
}

/** Returns the catalog after a delta update. The given catalog is not changed. */
export function applyDelta(catalog: Catalog, text: string, own: readonly string[]): Catalog {
  const { deltaUpdate, initDataList = [], contentProtections = [] } = read(text);
  if (!Array.isArray(deltaUpdate)) throw new Error('an update has no deltaUpdate');
  const tracks = new Map(catalog.tracks.map((track) => [keyOf(track), track]));
  for (const { op, tracks: changes } of deltaUpdate) {
    for (const { parentName = '', parentNamespace, ...fields } of changes) {
      const parent =
        op === 'clone' && tracks.get(keyOf(relativeTo(own, { name: parentName, namespace: parentNamespace })));
      const track = relativeTo(own, { ...parent, ...fields });
      if (op === 'add' || parent) tracks.set(keyOf(track), track);
      else if (op === 'remove') tracks.delete(keyOf(track));
      else throw new Error(`an update cannot ${op} ${track.name}`);
    }
  }
  const next = checked({
    tracks: [...tracks.values()],
    initDataList: merged(catalog.initDataList, initDataList, (init) => init.id),
    contentProtections: merged(catalog.contentProtections, contentProtections, (entry) => entry.refID),
  });
  let size = 0;
  for (const entry of Object.values(next).flat()) {
    size += JSON.stringify(entry).length;
    if (size > MAX_BYTES) throw new Error('its updates make it larger than 1 MiB');
  }
  return next;
}

function merged<T>(old: T[], added: T[], key: (entry: T) => string): T[] {
  return [...new Map([...old, ...added].map((entry) => [key(entry), entry])).values()];
}

function checked(catalog: Catalog): Catalog {
  for (const [name, list] of Object.entries(catalog)) {
    if (!Array.isArray(list) || list.length > MAX_ENTRIES || [...list].some((entry) => !entry)) {
      throw new Error(`${name} is not a list of at most ${MAX_ENTRIES} entries`);
    }
  }
  for (const track of catalog.tracks) checkTrack(track);
  if (catalog.initDataList.some(({ type, data }) => type === 'inline' && typeof data !== 'string')) {
    throw new Error('a header is not a string');
  }
  return catalog;
}

function checkTrack(track: CatalogTrack): void {
  const { name, contentProtectionRefIDs = [] } = track;
  if (typeof name !== 'string') throw new Error('a track has no name');
  if (!Array.isArray(contentProtectionRefIDs)) throw new Error(`the contentProtectionRefIDs of ${name} are not a list`);
  for (const [type, fields] of Object.entries(FIELDS)) {
    const wrong = fields.find((field) => track[field] !== undefined && typeof track[field] !== type);
    if (wrong) throw new Error(`the ${wrong} of ${name} is not a ${type}`);
  }
}
