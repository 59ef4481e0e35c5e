import assert from 'node:assert/strict';
import { test } from 'node:test';
import type { CatalogTrack } from './catalog';
import { choose, ladders, type Packaging, playableTracks, type Track } from './tracks';

const FORMS = {
  locmaf: { packaging: 'locmaf', locmafVersion: '0.3' },
  'locmaf-0.2': { packaging: 'locmaf', locmafVersion: '0.2' },
  'locmaf-9': { packaging: 'locmaf', locmafVersion: '9.0' },
  cmaf: { packaging: 'cmaf' },
};

function rungs(form: keyof typeof FORMS, bitrates: number[], more: Partial<CatalogTrack> = {}): CatalogTrack[] {
  const common = { role: 'video', codec: 'avc1', altGroup: 1, initRef: 'init', ...FORMS[form], ...more };
  return bitrates.map((bitrate) => ({
    name: form === 'locmaf' ? `${bitrate}` : `${bitrate}.${form}`,
    bitrate,
    ...common,
  }));
}

function playable(...tracks: CatalogTrack[][]): Track[] {
  const initDataList = [{ id: 'init', type: 'inline', data: 'AA' }];
  const catalog = { tracks: tracks.flat(), initDataList, contentProtections: [] };
  return playableTracks(catalog, 'video', (type) => !type.includes('hvc1'));
}

const chosen = (tracks: Track[], packaging: Packaging | null = null, pin: string | null = null, last?: string) =>
  choose(ladders(tracks, packaging), pin, last).map((track) => track.entry.name);

test('the whole ladder is chosen, from the middle rung or the one that played last', () => {
  const tracks = playable(rungs('locmaf', [1500, 200, 600]));
  assert.deepEqual(chosen(tracks), ['600', '200', '1500']);
  assert.deepEqual(chosen(tracks, null, null, '200'), ['200', '600', '1500']);
});

test('LOCMAF 0.3 is preferred to 0.2 and 0.2 to CMAF, unless another is asked for and offered', () => {
  const [cmaf, old, current] = [rungs('cmaf', [1]), rungs('locmaf-0.2', [1]), rungs('locmaf', [1])];
  assert.deepEqual(chosen(playable(cmaf, old, current)), ['1']);
  assert.deepEqual(chosen(playable(cmaf, old)), ['1.locmaf-0.2']);
  assert.deepEqual(chosen(playable(cmaf, old, current), 'cmaf'), ['1.cmaf']);
  assert.deepEqual(chosen(playable(cmaf, old), 'locmaf'), ['1.locmaf-0.2']);
});

test('an unknown LOCMAF version falls back to the twin, or is named', () => {
  assert.deepEqual(chosen(playable(rungs('locmaf-9', [1]), rungs('cmaf', [1]))), ['1.cmaf']);
  assert.throws(() => playable(rungs('locmaf-9', [1])), { code: 'unsupported-media', message: /LOCMAF version 9\.0/ });
});

test('what the browser cannot decode is left out, or named if nothing is left', () => {
  const hevc = rungs('locmaf', [3000], { codec: 'hvc1' });
  assert.deepEqual(chosen(playable(hevc, rungs('locmaf', [200]))), ['200']);
  assert.throws(() => playable(hevc), /the codec hvc1/);
  assert.deepEqual(chosen(playable()), []);
});

test('a pin holds across packagings, and one that is not offered is ignored', () => {
  const tracks = playable(rungs('locmaf', [1, 2]), rungs('cmaf', [1, 2]));
  assert.deepEqual(chosen(tracks, 'cmaf', '2'), ['2.cmaf']);
  assert.deepEqual(chosen(tracks, null, 'gone'), ['1', '2']);
});

test('the longest ladder in the first language wins', () => {
  const tracks = playable(
    rungs('locmaf', [1], { lang: 'sv' }),
    rungs('locmaf', [2, 3], { lang: 'sv', altGroup: 2 }),
    rungs('locmaf', [4, 5, 6], { lang: 'en', altGroup: 3 }),
  );
  assert.deepEqual(chosen(tracks), ['2', '3']);
});

test('a text track without a role is not taken for audio', () => {
  const tracks = rungs('cmaf', [1], { role: undefined, codec: 'wvtt' });
  const catalog = { tracks, initDataList: [], contentProtections: [] };
  const audio = playableTracks(catalog, 'audio', () => false);
  assert.deepEqual(audio, []);
});
