// Notes what the player is given and what it shows, for a test to read as `journal`. It runs before the page's
// scripts. Times are seconds: `at` on the wall clock, and the others on the media's timeline.
{
  const SAMPLE_MS = 20;
  const HEADER = 8;
  const wallClock = (ms = performance.now()) => (performance.timeOrigin + ms) / 1000;
  const journal = { chunks: [], frames: [], samples: [] };
  globalThis.journal = journal;

  /** Yields the boxes between two offsets, and the boxes inside those that lead to the timing. */
  function* boxes(view, from, to) {
    for (let start = from; start + HEADER <= to; start += view.getUint32(start)) {
      const size = view.getUint32(start);
      const type = String.fromCharCode(...[4, 5, 6, 7].map((i) => view.getUint8(start + i)));
      yield { type, body: start + HEADER, size: size - HEADER };
      if (['moov', 'trak', 'mdia', 'moof', 'traf'].includes(type)) yield* boxes(view, start + HEADER, start + size);
    }
  }

  const tracks = new WeakMap();
  function noteChunks(buffer, bytes) {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const track = tracks.get(buffer) ?? {};
    tracks.set(buffer, track);
    for (const { type, body, size } of boxes(view, 0, bytes.length)) {
      const wide = view.getUint8(body) === 1;
      if (type === 'mdhd') track.timescale = view.getUint32(body + (wide ? 20 : 12));
      if (type === 'hdlr') track.video = view.getUint8(body + 8) === 'v'.charCodeAt(0);
      if (type === 'tfdt') track.ticks = wide ? Number(view.getBigUint64(body + 4)) : view.getUint32(body + 4);
      if (type !== 'mdat') continue;
      journal.chunks.push({ at: wallClock(), video: track.video, start: track.ticks / track.timescale, size });
    }
  }

  const { appendBuffer } = SourceBuffer.prototype;
  SourceBuffer.prototype.appendBuffer = function (bytes) {
    appendBuffer.call(this, bytes);
    // Only a repeated group has an offset.
    if (this.timestampOffset === 0) noteChunks(this, bytes);
  };

  function follow(player) {
    const { video } = player;
    video.muted = false;
    const onFrame = (now, { mediaTime, presentedFrames }) => {
      journal.frames.push({ at: wallClock(now), start: mediaTime, count: presentedFrames });
      video.requestVideoFrameCallback(onFrame);
    };
    video.requestVideoFrameCallback(onFrame);
    setInterval(() => {
      const { latencyMs, targetLatencyMs } = player.stats;
      journal.samples.push({
        at: wallClock(),
        position: video.currentTime,
        rate: video.playbackRate,
        starved: video.seeking || video.readyState < video.HAVE_FUTURE_DATA,
        seeking: video.seeking,
        latency: latencyMs / 1000,
        target: targetLatencyMs / 1000,
      });
    }, SAMPLE_MS);
  }
  customElements.whenDefined('playahead-player').then(() => follow(document.querySelector('playahead-player').player));
}
