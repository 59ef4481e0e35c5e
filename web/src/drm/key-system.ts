import { type Bytes, fromBase64, fromHex, toBase64Url, utf8 } from '../bytes';
import type { ContentProtection } from '../catalog/catalog';
import { KINDS, type Track } from '../catalog/tracks';
import { PlayerError } from '../errors';

export interface DrmSystem {
  name: 'Widevine' | 'PlayReady' | 'FairPlay' | 'ClearKey';
  keySystem: string;
  initDataType: 'cenc' | 'sinf' | 'keyids';
}

/** By CMSF's system ID. */
const SYSTEMS = new Map<string, DrmSystem>([
  ['edef8ba9-79d6-4ace-a3c8-27dcd51d21ed', { name: 'Widevine', keySystem: 'com.widevine.alpha', initDataType: 'cenc' }],
  [
    '9a04f079-9840-4286-ab92-e65be0885f95',
    { name: 'PlayReady', keySystem: 'com.microsoft.playready.recommendation', initDataType: 'cenc' },
  ],
  ['94ce86fb-07ff-4f43-adb8-93d2fa968ca2', { name: 'FairPlay', keySystem: 'com.apple.fps', initDataType: 'sinf' }],
  ['1077efec-c0b2-4d02-ace3-3c1e52e2fb4b', { name: 'ClearKey', keySystem: 'org.w3.clearkey', initDataType: 'keyids' }],
]);

/** A DRM system that covers every protected track, with its catalog entries. */
export interface Candidate {
  system: DrmSystem;
  protections: ContentProtection[];
  configuration: MediaKeySystemConfiguration;
}

const idOf = (protection: ContentProtection) => protection.drmSystem.systemID.toLowerCase();

function configure(system: DrmSystem, id: string, tracks: readonly Track[]): MediaKeySystemConfiguration {
  const configuration: MediaKeySystemConfiguration = {
    initDataTypes: [system.initDataType],
    sessionTypes: ['temporary'],
  };
  for (const kind of KINDS) {
    const capabilities = new Map<string, MediaKeySystemMediaCapability>();
    for (const { rendition, mimeType: contentType, protections } of tracks) {
      const protection = protections.find((entry) => idOf(entry) === id);
      if (rendition.kind !== kind || !protection) continue;
      const { robustness = '' } = protection.drmSystem;
      const capability = { contentType, encryptionScheme: protection.scheme, robustness };
      capabilities.set(JSON.stringify(capability), capability);
    }
    if (capabilities.size > 0) configuration[`${kind}Capabilities`] = [...capabilities.values()];
  }
  return configuration;
}

/** The systems to try, in the catalog's order. */
export function candidates(tracks: readonly Track[]): Candidate[] {
  const encrypted = tracks.filter((track) => track.protections.length > 0);
  const all = [...new Set(encrypted.flatMap((track) => track.protections))];
  return [...new Set(all.map(idOf))].flatMap((id) => {
    const system = SYSTEMS.get(id);
    if (!system || !encrypted.every((track) => track.protections.some((entry) => idOf(entry) === id))) return [];
    const protections = all.filter((entry) => idOf(entry) === id);
    return [{ system, protections, configuration: configure(system, id, encrypted) }];
  });
}

type RequestAccess = Navigator['requestMediaKeySystemAccess'];

/** Returns the first system that the browser grants, or throws an error that names those it would need. */
export async function chooseKeySystem(
  tracks: readonly Track[],
  request: RequestAccess,
): Promise<Candidate & { access: MediaKeySystemAccess }> {
  const options = candidates(tracks);
  for (const candidate of options) {
    try {
      return { ...candidate, access: await request(candidate.system.keySystem, [candidate.configuration]) };
    } catch {
      // Try the next system.
    }
  }
  const needs = options.map(({ system, protections }) => `${system.name} (${protections[0]?.scheme})`).join(' or ');
  const why = needs ? `needs ${needs}, which this browser does not offer` : 'uses no DRM system that the player knows';
  throw new PlayerError('key-system', `This broadcast is protected and ${why}.`);
}

/** Returns the init data for a licence request, if the catalog has it. Otherwise the `encrypted` event brings it. */
export function catalogInitData(system: DrmSystem, { defaultKID, drmSystem }: ContentProtection): Bytes | undefined {
  if (system.initDataType === 'keyids') {
    return utf8(JSON.stringify({ kids: defaultKID.map((kid) => toBase64Url(fromHex(kid.replaceAll('-', '')))) }));
  }
  return system.initDataType === 'cenc' && drmSystem.pssh ? fromBase64(drmSystem.pssh) : undefined;
}
