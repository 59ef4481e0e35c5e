// Watches the page's video element from outside the player, for the tests to read.
globalThis.element = document.querySelector('playahead-player');
globalThis.player = element.player;
globalThis.video = player.video;
video.muted = false;

{
  let frames = 0;
  let shown = { mediaTime: 0, height: 0 };
  let since;

  /** Restarts the measurements that cover a period of time. */
  globalThis.mark = () => {
    since = {
      waits: 0,
      waitedMs: 0,
      seeks: 0,
      resets: 0,
      stepsBack: 0,
      videoRanDry: 0,
      hungMs: 0,
      lowestSoundMs: 1e9,
      longestStepMs: 0,
      leastAheadMs: 1e9,
      mostAheadMs: 0,
    };
  };
  mark();

  const onFrame = (_now, frame) => {
    const step = frames++ > 0 ? 1000 * (frame.mediaTime - shown.mediaTime) : 0;
    if (step < 0) since.stepsBack++;
    since.longestStepMs = Math.max(since.longestStepMs, step);
    shown = frame;
    video.requestVideoFrameCallback(onFrame);
  };
  video.requestVideoFrameCallback(onFrame);

  let waitingFrom = 0;
  video.addEventListener('waiting', ({ timeStamp }) => {
    since.waits++;
    waitingFrom ||= timeStamp;
  });
  video.addEventListener('playing', ({ timeStamp }) => {
    if (waitingFrom && since.waits > 0) since.waitedMs += timeStamp - waitingFrom;
    waitingFrom = 0;
  });
  video.addEventListener('seeking', () => since.seeks++);
  video.addEventListener('emptied', () => since.resets++);

  const measureBuffer = () => {
    const { buffered, currentTime } = video;
    const ranges = Array.from({ length: buffered.length }, (_, i) => [buffered.start(i), buffered.end(i)]);
    const [start, end] = ranges.findLast(([from]) => from <= currentTime) ?? [currentTime, currentTime];
    const aheadMs = 1000 * Math.max(0, end - currentTime);
    since.leastAheadMs = Math.min(since.leastAheadMs, aheadMs);
    since.mostAheadMs = Math.max(since.mostAheadMs, aheadMs);
    return { aheadMs, behindMs: 1000 * (currentTime - start) };
  };

  let ranAt = performance.now();
  setInterval(() => {
    since.hungMs = Math.max(since.hungMs, performance.now() - ranAt);
    ranAt = performance.now();
    measureBuffer();
    const { stats } = player;
    if (stats.video.bufferMs === 0) since.videoRanDry++;
    since.lowestSoundMs = Math.min(since.lowestSoundMs, stats.audio.bufferMs);
  }, 50);

  globalThis.picture = () => {
    const canvas = document.createElement('canvas');
    canvas.getContext('2d').drawImage(video, 0, 0, canvas.width, canvas.height);
    return canvas.toDataURL();
  };

  globalThis.look = () => {
    const { currentTime } = video;
    const buffer = measureBuffer();
    return {
      ...since,
      waitedMs: since.waitedMs + (waitingFrom && performance.now() - waitingFrom),
      frames,
      decodedFrames: video.getVideoPlaybackQuality().totalVideoFrames,
      audioBytes: video.webkitAudioDecodedByteCount,
      height: shown.height,
      time: currentTime,
      pictureAgeMs: 1000 * (currentTime - shown.mediaTime),
      ...buffer,
      // The test's server stamps media with this machine's clock.
      delayMs: Date.now() - 1000 * currentTime,
      playing: !video.paused && video.readyState >= video.HAVE_FUTURE_DATA && video.playbackRate > 0,
      rate: video.playbackRate,
      encrypted: video.mediaKeys !== null,
      videoBufferMs: player.stats.video.bufferMs,
      errorCode: element.error?.code ?? '',
      fatal: element.error?.fatal ?? false,
      message: element.shadowRoot.querySelector('[role=alert]').textContent,
    };
  };
}
