import assert from 'node:assert/strict';
import { test } from 'node:test';
import { LiveEdge } from './live-edge';

/** Feeds media whose time is 1000 s ahead of the clock, less each track's delay, and returns the edge's delay. */
function feed(edge: LiveEdge, from: number, to: number, audioDelay: number, videoDelay = audioDelay): number {
  for (let now = from; now < to; now += 0.02) {
    edge.arrived(now, 1000 + now - audioDelay);
    edge.videoArrived(now, 1000 + now - videoDelay);
  }
  return Math.round(1000 * (1000 + to - (edge.at(to) ?? NaN)));
}

test('late media does not move the edge until the delay has lasted', () => {
  const edge = new LiveEdge();
  assert.equal(feed(edge, 0, 5, 0), 0);
  assert.equal(feed(edge, 5, 10, 0.2), 0);
  assert.equal(feed(edge, 10, 20, 0.2), 200);
});

test('video that always trails the sound sets the edge, but video held up by congestion does not', () => {
  assert.equal(feed(new LiveEdge(), 0, 5, 0, 0.15), 150);
  const edge = new LiveEdge();
  feed(edge, 0, 1, 0);
  assert.equal(feed(edge, 1, 30, 0, 0.2), 0);
});

test('the edge is unsettled while a backlog arrives', () => {
  const edge = new LiveEdge();
  for (let i = 0; i < 20; i++) edge.arrived(i * 0.005, 1000 + i * 0.02);
  assert.equal(edge.settled(0.1), false);
  assert.equal(edge.settled(0.15), true);
});
