import assert from 'node:assert/strict';
import { test } from 'node:test';
import type { Rendition, Track } from '../catalog/tracks';
import { Caps } from './caps';
import type { DecoderSample } from './decoding';
import type { Box } from './display';

const rendition = (height: number): Rendition => ({
  name: `${height}`,
  kind: 'video',
  packaging: 'locmaf',
  codec: 'avc1.64001f',
  bitrate: 1000 * height,
  width: (height * 16) / 9,
  height,
});
const tracks = [360, 180, 720, 1080].map((height) => ({ rendition: rendition(height) }) as Track);
const ALL = '360 180 720 1080';
const STEP = 0.05;

interface Conditions {
  height: number;
  /** Frames a second. */
  due: number;
  decoded: number;
  dropped: number;
  /** Seconds between a frame's arrival and its time. */
  lead: number;
  state: DecoderSample['state'];
}

/** A player whose device and network the test sets. */
class Viewer {
  box?: Box;
  readonly caps = new Caps({ measure: () => this.box });
  readonly #sample = { now: 0, position: 1000, total: 0, dropped: 0 };
  #arrived = 1000;

  /** Returns the heights that are subscribed to afterwards. */
  play(seconds: number, conditions: Partial<Conditions> = {}): string {
    const { height = 720, due = 30, decoded = due, dropped = 0, lead = 0.3, state = 'playing' } = conditions;
    const sample = this.#sample;
    for (let step = 0; step < seconds / STEP; step++) {
      sample.now += STEP;
      if (state !== 'stalled') sample.position += STEP;
      sample.total += decoded * STEP;
      sample.dropped += dropped * STEP;
      for (; this.#arrived < sample.position + lead; this.#arrived += 1 / due) {
        const frames = { rendition: rendition(height), time: this.#arrived, duration: 1 / due, count: 1 };
        this.caps.decoding.add(frames, sample.position);
      }
      this.caps.decoding.sample({ ...sample, state, ahead: Math.max(this.#arrived - sample.position, 0) });
      this.caps.apply(sample.now, tracks);
    }
    const allowed = this.caps.apply(sample.now, tracks);
    return allowed.map((track) => track.rendition.name).join(' ');
  }
}

test('a rendition that drops frames or falls behind is left out, with those above it', () => {
  for (const trouble of [{ dropped: 9 }, { decoded: 20 }, { due: 120, decoded: 70 }]) {
    const viewer = new Viewer();
    assert.equal(viewer.play(4, trouble), ALL);
    assert.equal(viewer.play(3, trouble), '360 180');
    assert.deepEqual(viewer.caps.current, { reason: 'decoding', highest: rendition(360) });
  }
});

test('stalls count against a rendition only with a full buffer', () => {
  for (const [lead, expected] of [
    [0.5, '360 180'],
    [0.15, ALL],
  ] as const) {
    const viewer = new Viewer();
    viewer.play(2, { lead });
    for (let i = 0; i < 5; i++) {
      viewer.play(0.2, { lead });
      viewer.play(0.2, { lead, state: 'stalled', decoded: 0 });
    }
    assert.equal(viewer.play(0), expected);
  }
});

test('frames that the device is not to blame for do not count', () => {
  const excused: Record<string, Partial<Conditions>> = {
    'a few drops': { dropped: 4 },
    'more frames than a screen shows': { due: 120, dropped: 60 },
    'late frames': { dropped: 25, lead: 0.01 },
    'no video, so that frames are repeated': { decoded: 60, dropped: 59, lead: -100 },
    'a hidden page or a seek': { dropped: 30, state: 'idle' },
    'a browser that counts nothing': { decoded: 0 },
  };
  for (const [what, conditions] of Object.entries(excused)) assert.equal(new Viewer().play(30, conditions), ALL, what);

  const viewer = new Viewer();
  for (let i = 0; i < 10; i++) {
    assert.equal(viewer.play(3, { dropped: 25 }), ALL, 'short busy spells');
    viewer.play(6);
  }
});

test('a failed rendition is tried again after longer and longer waits', () => {
  const viewer = new Viewer();
  for (const minutes of [2, 8, 32, 32]) {
    viewer.play(7, { dropped: 20 });
    assert.equal(viewer.play(60 * minutes - 5, { height: 360 }), '360 180');
    assert.equal(viewer.play(6, { height: 360 }), ALL);
  }
});

test('the lowest rendition stays, and so does a pinned rendition', () => {
  const viewer = new Viewer();
  assert.equal(viewer.play(7, { height: 180, dropped: 20 }), '180');
  assert.deepEqual(viewer.caps.apply(7, tracks.slice(3)), tracks.slice(3));
  assert.equal(viewer.caps.current, null);
});

test('the size cap is the smallest rendition that covers the box', () => {
  const cases: [Box | undefined, string][] = [
    [{ width: 100, height: 100, filled: false }, '180'],
    [{ width: 641, height: 361, filled: false }, '360 180'],
    [{ width: 660, height: 371, filled: false }, '360 180 720'],
    [{ width: 400, height: 700, filled: false }, '360 180'],
    [{ width: 400, height: 700, filled: true }, '360 180 720'],
    [{ width: 4000, height: 3000, filled: false }, ALL],
    [undefined, ALL],
  ];
  for (const [box, expected] of cases) {
    const viewer = new Viewer();
    viewer.box = box;
    assert.equal(viewer.play(0), expected);
    assert.equal(viewer.caps.current?.reason, expected === ALL ? undefined : 'size');
  }
});

test('the size cap rises at once, and falls only when the element stays small', () => {
  const viewer = new Viewer();
  const show = (width: number, seconds: number) => {
    viewer.box = { width, height: width, filled: false };
    return viewer.play(seconds);
  };
  assert.equal(show(300, 1), '180');
  for (let i = 0; i < 3; i++) {
    assert.equal(show(1900, 0.35), ALL);
    assert.equal(show(300, 2), ALL);
  }
  assert.equal(show(300, 1.5), '180');
});
