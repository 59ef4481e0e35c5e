// No commercial CDM runs here. These tests hold the signalling to CMSF section 4.1 and to EME's
// MediaKeySystemConfiguration and initialization data formats.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fromUtf8, utf8 } from '../bytes';
import type { ContentProtection } from '../catalog/catalog';
import { KINDS, playableTracks } from '../catalog/tracks';
import { candidates, catalogInitData, chooseKeySystem } from './key-system';

const entry = (refID: string, systemID: string, more = {}): ContentProtection => ({
  refID,
  defaultKID: ['10111213-1415-1617-1819-1a1b1c1dfeff'],
  scheme: 'cbcs',
  drmSystem: { systemID, ...more },
});

const contentProtections = [
  entry('widevine', 'EDEF8BA9-79D6-4ACE-A3C8-27DCD51D21ED', { pssh: btoa('a pssh'), robustness: 'SW_SECURE_CRYPTO' }),
  entry('playready', '9a04f079-9840-4286-ab92-e65be0885f95'),
  entry('fairplay', '94ce86fb-07ff-4f43-adb8-93d2fa968ca2', { pssh: btoa('unused') }),
  entry('clearkey', '1077efec-c0b2-4d02-ace3-3c1e52e2fb4b'),
  entry('other', '00000000-0000-0000-0000-000000000000'),
];
const ALL = contentProtections.map(({ refID }) => refID);

function tracks(video: string[], audio = video) {
  const common = { packaging: 'cmaf', initRef: 'init' };
  const catalog = {
    contentProtections,
    initDataList: [{ id: 'init', type: 'inline', data: 'AA' }],
    tracks: [
      { ...common, name: 'sd', role: 'video', codec: 'avc1.64001f', contentProtectionRefIDs: video },
      { ...common, name: 'hd', role: 'video', codec: 'avc1.64001f', contentProtectionRefIDs: video },
      { ...common, name: 'sound', role: 'audio', codec: 'mp4a.40.2', contentProtectionRefIDs: audio },
    ],
  };
  return KINDS.flatMap((kind) => playableTracks(catalog, kind, () => true));
}

test("each of CMSF's system IDs has its key system and initialization data type", () => {
  assert.deepEqual(
    candidates(tracks(ALL)).map(({ system, configuration }) => [system.keySystem, configuration.initDataTypes]),
    [
      ['com.widevine.alpha', ['cenc']],
      ['com.microsoft.playready.recommendation', ['cenc']],
      ['com.apple.fps', ['sinf']],
      ['org.w3.clearkey', ['keyids']],
    ],
  );
});

test('the configuration names each codec once, with the scheme and robustness', () => {
  const demands = { encryptionScheme: 'cbcs', robustness: 'SW_SECURE_CRYPTO' };
  assert.deepEqual(candidates(tracks(['widevine']))[0]?.configuration, {
    initDataTypes: ['cenc'],
    sessionTypes: ['temporary'],
    audioCapabilities: [{ contentType: 'audio/mp4; codecs="mp4a.40.2"', ...demands }],
    videoCapabilities: [{ contentType: 'video/mp4; codecs="avc1.64001f"', ...demands }],
  });
});

test('a system must cover every protected track, and clear tracks ask nothing of it', () => {
  assert.deepEqual(
    candidates(tracks(ALL, ['playready'])).map(({ system }) => system.name),
    ['PlayReady'],
  );
  assert.equal(candidates(tracks(['widevine'], []))[0]?.configuration.audioCapabilities, undefined);
});

test('initialization data is the pssh, or unpadded base64url key IDs, or else left to the media', () => {
  const [widevine, playReady, fairPlay, clearKey] = candidates(tracks(ALL)).map(({ system, protections }) =>
    catalogInitData(system, protections[0]),
  );
  assert.deepEqual(widevine, utf8('a pssh'));
  assert.deepEqual([playReady, fairPlay], [undefined, undefined]);
  assert.equal(fromUtf8(clearKey), '{"kids":["EBESExQVFhcYGRobHB3-_w"]}');
});

test('the first system that the browser grants is used, and otherwise those needed are named', async () => {
  const only = (granted: string) => async (keySystem: string) =>
    keySystem === granted ? { keySystem } : Promise.reject(new Error('unsupported'));
  assert.equal((await chooseKeySystem(tracks(ALL), only('com.apple.fps'))).system.name, 'FairPlay');
  await assert.rejects(chooseKeySystem(tracks(['widevine', 'playready']), only('')), {
    code: 'key-system',
    message: /needs Widevine \(cbcs\) or PlayReady \(cbcs\)/,
  });
  await assert.rejects(chooseKeySystem(tracks(['other']), only('')), /no DRM system that the player knows/);
});
