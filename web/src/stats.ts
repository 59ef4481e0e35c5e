import type { Kind, Rendition } from './catalog/tracks';
import type { Chunk, Report } from './wasm/receiver';

/** Counts are totals since `load`. */
export interface TrackStats {
  /** The rendition of the chunk that arrived last. */
  rendition: Rendition | null;
  /** Contiguous media ahead of the playhead. */
  bufferMs: number;
  switches: number;
  objects: number;
  lateObjects: number;
  lostObjects: number;
  /** Bytes of coded media. */
  sampleBytes: number;
  /** Bytes on the wire besides the coded media. */
  headerBytes: number;
  /** What `headerBytes` would be with CMAF packaging. */
  cmafHeaderBytes: number;
  /** The MMF report that was sent last. */
  report: Report | null;
}

/** Why the player subscribes to only a part of the video's renditions. */
export interface VideoCap {
  /** 'size': the element cannot show more pixels. 'decoding': the device cannot decode more in time. */
  reason: 'size' | 'decoding';
  /** The best rendition that the server may send. */
  highest: Rendition;
}

export interface Stats extends Record<Kind, TrackStats> {
  /** How far the playhead is behind the newest media that can have arrived. It leaves out the network's own delay. */
  latencyMs: number | null;
  targetLatencyMs: number;
  stalls: number;
  videoCap: VideoCap | null;
  /** The number of objects that could not be decoded, and the reason for the latest. */
  skippedObjects: number;
  lastSkipReason: string | null;
}

export function emptyStats(): Stats {
  const track = (): TrackStats => ({
    rendition: null,
    bufferMs: 0,
    switches: 0,
    objects: 0,
    lateObjects: 0,
    lostObjects: 0,
    sampleBytes: 0,
    headerBytes: 0,
    cmafHeaderBytes: 0,
    report: null,
  });
  const counts = { stalls: 0, skippedObjects: 0, lastSkipReason: null };
  return { audio: track(), video: track(), latencyMs: null, targetLatencyMs: 0, videoCap: null, ...counts };
}

export function countChunk(stats: TrackStats, rendition: Rendition, chunk: Chunk): void {
  if (stats.rendition && stats.rendition.name !== rendition.name) stats.switches++;
  stats.rendition = rendition;
  stats.objects++;
  stats.sampleBytes += chunk.sampleSize;
  stats.headerBytes += chunk.objectSize - chunk.sampleSize;
  stats.cmafHeaderBytes += chunk.data.length - chunk.sampleSize;
}

export function countReport(stats: TrackStats, rendition: Rendition, report: Report): void {
  stats.lateObjects += report.late;
  stats.lostObjects += report.lost;
  // The ladder's other tracks send only heartbeats.
  if (rendition.name === stats.rendition?.name) stats.report = report;
}
