// Reads the number of each frame that reaches the screen, and listens to the tone. It runs after probe.js.
{
  const BITS = 8;
  const bars = new OffscreenCanvas(BITS, 1).getContext('2d', { willReadFrequently: true });
  bars.imageSmoothingEnabled = false;

  /** The bars are in the top tenth of a picture. */
  const numberOn = (picture, width, height) => {
    bars.drawImage(picture, 0, height / 20, width, 1, 0, 0, BITS, 1);
    const { data } = bars.getImageData(0, 0, BITS, 1);
    return Array.from({ length: BITS }, (_, bit) => (data[4 * bit + 1] > 128) << bit).reduce((a, b) => a + b);
  };

  globalThis.numberOnScreenshot = async (base64) => {
    const picture = await createImageBitmap(new Blob([Uint8Array.from(atob(base64), (c) => c.charCodeAt(0))]));
    return numberOn(picture, picture.width, picture.height);
  };

  globalThis.shown = [];
  const onFrame = (_now, { expectedDisplayTime, mediaTime, width, height }) => {
    // A protected frame cannot be drawn.
    const number = video.mediaKeys ? -1 : numberOn(video, width, height);
    shown.push({ number, mediaTime, unixMs: performance.timeOrigin + expectedDisplayTime });
    video.requestVideoFrameCallback(onFrame);
  };
  video.requestVideoFrameCallback(onFrame);

  /** Follows the 1 kHz tone as it is rendered: how far its pitch strays, and how often the wave breaks. */
  globalThis.listen = async () => {
    globalThis.heard = { seconds: 0, cents: 0, clicks: 0 };
    const stream = video.captureStream();
    for (const pictures of stream.getVideoTracks()) pictures.stop();
    const [track] = stream.getAudioTracks();
    const reader = new MediaStreamTrackProcessor({ track, maxBufferSize: 500 }).readable.getReader();
    let [a, b, at, clickAt, firstCrossing, crossings] = [0, 0, 0, 0, 0, -1];
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      const { numberOfFrames, sampleRate } = next.value;
      const samples = new Float32Array(numberOfFrames);
      next.value.copyTo(samples, { planeIndex: 0, format: 'f32-planar' });
      next.value.close();
      const twoCos = 2 * Math.cos((2 * Math.PI * 1000) / sampleRate);
      for (const sample of samples) {
        // A pure tone follows from its last two samples. Ours has an amplitude of 1/8.
        if (Math.abs(sample - (twoCos * b - a)) > 0.0125 || (sample === 0 && b === 0)) {
          if (at - clickAt > sampleRate / 20) heard.clicks++;
          [clickAt, crossings] = [at, -1];
        } else if (b < 0 && sample >= 0) {
          const crossing = at - sample / (sample - b);
          if (++crossings === 0) firstCrossing = crossing;
          if (crossings === 250) {
            const hertz = (crossings * sampleRate) / (crossing - firstCrossing);
            heard.cents = Math.max(heard.cents, Math.abs(1200 * Math.log2(hertz / 1000)));
            crossings = -1;
          }
        }
        [a, b, at] = [b, sample, at + 1];
      }
      heard.seconds = at / sampleRate;
    }
  };
}
