import type { Stats } from 'playahead';
import { show } from './dom';
import { count, describe, kilobits, milliseconds } from './wording';

/** Shows the figures under the picture. Header sizes are those of the objects since `before`. */
export function showFigures(stats: Stats, before: Stats): void {
  const { audio, video } = stats;
  const main = video.rendition ? video : audio;
  if (!main.rendition) return;
  const sound = main === video && audio.rendition;

  show('latency', milliseconds(stats.latencyMs));
  show('latency-note', `Target ${milliseconds(stats.targetLatencyMs)} · ${count(stats.stalls, 'stall')}`);
  show('buffer', milliseconds(main.bufferMs));
  show('buffer-note', sound ? `Sound ${milliseconds(audio.bufferMs)}` : '');
  show('receiving', describe({ ...main.rendition, bitrate: 0 }));
  show('receiving-note', [kilobits(main.rendition.bitrate), sound && describe(sound)].filter(Boolean).join(' + '));

  const added = (field: 'objects' | 'headerBytes' | 'cmafHeaderBytes') =>
    audio[field] + video[field] - before.audio[field] - before.video[field];
  if (added('objects') <= 0) return;
  const [sent, asCmaf] = [added('headerBytes'), added('cmafHeaderBytes')];
  const each = (bytes: number) => (bytes / added('objects')).toFixed(1);
  const isCmaf = main.rendition.packaging === 'cmaf';
  show('headers', `${each(sent)} bytes`);
  show('headers-note', isCmaf ? 'CMAF' : `LOCMAF, against ${each(asCmaf)} as CMAF`);
}
