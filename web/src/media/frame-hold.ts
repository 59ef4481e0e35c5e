// Chromium stops the audio when it has had no video for 3 s, and never plays across a gap in the video. Holding a
// frame, by giving it a duration of hours, avoids both: the frame stays on screen until the next frame replaces it.
// Only timing boxes change, so this also works on encrypted media. frame-repeater.ts covers the one exception.

import { type Bytes, concat } from '../bytes';
import { type Box, children, HEADER, viewOf } from './boxes';

/** In ticks: 6.6 hours at 90 kHz. */
const HELD_DURATION = 0x7fffffff;

const FULL_HEADER = 12;
const TFHD = { baseOffset: 0x1, description: 0x2, duration: 0x8 };
const TRUN = { dataOffset: 0x1, firstFlags: 0x4, duration: 0x100, size: 0x200, flags: 0x400, offset: 0x800 };

/** The size of those 32-bit fields that the flags say are present. */
const sizeOf = (flags: number, ...fields: number[]) => 4 * fields.filter((field) => flags & field).length;

/** Follows a path, taking the last box of each type. */
function find(bytes: Uint8Array, ...path: string[]): Box | undefined {
  let box: Box | undefined;
  for (const type of path) {
    box = children(bytes, box).findLast((child) => child.type === type);
    if (!box) break;
  }
  return box;
}

function defaultDuration(chunk: Uint8Array, header: Uint8Array): number {
  const tfhd = find(chunk, 'moof', 'traf', 'tfhd');
  const flags = tfhd ? viewOf(chunk).getUint32(tfhd.start + HEADER) : 0;
  if (tfhd && flags & TFHD.duration) {
    const before = 4 + 2 * sizeOf(flags, TFHD.baseOffset) + sizeOf(flags, TFHD.description);
    return viewOf(chunk).getUint32(tfhd.start + FULL_HEADER + before);
  }
  const trex = find(header, 'moov', 'mvex', 'trex');
  return trex ? viewOf(header).getUint32(trex.start + FULL_HEADER + 8) : 0;
}

/** Corrects the sizes and offsets of a chunk whose last trun is about to grow. */
function makeRoom(chunk: Bytes, moof: Box, traf: Box, trun: Box, growth: number): void {
  const view = viewOf(chunk);
  const grow = (at: number) => view.setUint32(at, view.getUint32(at) + growth);
  for (const { type, start } of children(chunk, traf)) {
    if (type !== 'trun' && type !== 'saio') continue;
    const flags = view.getUint32(start + HEADER);
    if (type === 'trun' && flags & TRUN.dataOffset) grow(start + FULL_HEADER + 4);
    if (type === 'saio') {
      // After an optional type and the count: CMAF's one offset, of 64 bits in version 1.
      const offset = start + FULL_HEADER + (flags & 1 ? 8 : 0) + 4 + (flags >>> 24 ? 4 : 0);
      if (moof.start + view.getUint32(offset) >= trun.end) grow(offset);
    }
  }
  for (const box of [moof, traf, trun]) grow(box.start);
}

export function frameCount(chunk: Uint8Array): number {
  const trun = find(chunk, 'moof', 'traf', 'trun');
  return trun && trun.start + FULL_HEADER + 4 <= trun.end ? viewOf(chunk).getUint32(trun.start + FULL_HEADER) : 0;
}

/**
 * Returns a copy of a CMAF chunk in which the last frame lasts until another replaces it.
 * A damaged chunk is returned unchanged, for MSE to refuse.
 */
export function holdLastFrame(original: Bytes, header: Uint8Array): Bytes {
  try {
    return lengthen(original, header);
  } catch (thrown) {
    if (thrown instanceof RangeError) return original;
    throw thrown;
  }
}

function lengthen(original: Bytes, header: Uint8Array): Bytes {
  const chunk = original.slice();
  const moof = find(chunk, 'moof');
  const traf = find(chunk, 'moof', 'traf');
  const trun = find(chunk, 'moof', 'traf', 'trun');
  if (!moof || !traf || !trun) return original;
  const view = viewOf(chunk);
  const flags = view.getUint32(trun.start + HEADER);
  const count = view.getUint32(trun.start + FULL_HEADER);
  const rows = trun.start + FULL_HEADER + 4 + sizeOf(flags, TRUN.dataOffset, TRUN.firstFlags);
  const width = sizeOf(flags, TRUN.duration, TRUN.size, TRUN.flags, TRUN.offset);
  if (count === 0 || count > chunk.length || rows + count * width > trun.end) return original;
  if (flags & TRUN.duration) {
    view.setUint32(rows + (count - 1) * width, HELD_DURATION);
    return chunk;
  }

  const duration = defaultDuration(chunk, header);
  const table = new Uint8Array(count * (4 + width));
  for (let i = 0; i < count; i++) {
    viewOf(table).setUint32(i * (4 + width), i === count - 1 ? HELD_DURATION : duration);
    table.set(chunk.subarray(rows + i * width, rows + (i + 1) * width), i * (4 + width) + 4);
  }
  view.setUint32(trun.start + HEADER, flags | TRUN.duration);
  makeRoom(chunk, moof, traf, trun, 4 * count);
  return concat([chunk.subarray(0, rows), table, chunk.subarray(rows + count * width)]);
}
