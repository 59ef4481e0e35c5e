import assert from 'node:assert/strict';
import { test } from 'node:test';
import { rate } from '../wording';
import { explain, sent } from './sent';

const renditions = [
  { name: 'video', kind: 'video', codec: 'avc1', height: 360, bitrate: 600_000 },
  { name: 'video.v2', kind: 'video', codec: 'avc1', height: 720, bitrate: 1_500_000 },
  { name: 'audio', kind: 'audio', codec: 'opus', bitrate: 24_000 },
];

test('a decision names the rendition of its track, in any packaging', () => {
  assert.deepEqual(sent({ video: 'video.v2.cmaf', audio: 'audio.cmaf' }, renditions), {
    rung: 'video.v2',
    title: '720p',
    detail: '1.5 Mbit/s, with Opus 24 kbit/s',
    sound: 'Opus 24 kbit/s',
    bitrate: 1_524_000,
  });
});

test('below the ladder, sound claims only its own bitrate', () => {
  const off = sent({ video: 'off', audio: 'audio' }, renditions);
  assert.deepEqual([off.title, off.bitrate], ['Sound only', 24_000]);
});

test('a reason becomes a sentence, also one of an unknown form', () => {
  assert.deepEqual(explain('down: objects wait'), { way: 'down', why: 'Objects wait.' });
  assert.equal(explain('something new').why, 'Something new.');
});

test('a rate has three digits at most', () => {
  assert.deepEqual([0, 999_700, 40_000, 1_234_567].map(rate), ['', '1 Mbit/s', '40 kbit/s', '1.23 Mbit/s']);
});
