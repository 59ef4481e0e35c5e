import { LocmafDecoder, loadCodec } from 'http://127.0.0.1:4443/playahead-codec.js';

/** WebCodecs wants the body of the header's avcC box. */
function avcConfiguration(header) {
  const type = String.fromCharCode(...header).indexOf('avcC');
  const size = new DataView(header.buffer, header.byteOffset).getUint32(type - 4);
  return header.subarray(type + 4, type - 4 + size);
}

self.onmessage = async ({ data: { header, objects, canvas } }) => {
  let drawn = 0;
  const pictures = new VideoDecoder({
    output(picture) {
      canvas.getContext('2d').drawImage(picture, 0, 0, canvas.width, canvas.height);
      picture.close();
      postMessage(++drawn);
    },
    error: (error) => reportError(error),
  });
  pictures.configure({ codec: 'avc1.64001f', description: avcConfiguration(header) });

  const decoder = new LocmafDecoder(await loadCodec(), header);
  for (const object of objects) {
    for (const frame of decoder.decodeFrames(object) ?? []) {
      pictures.decode(new EncodedVideoChunk(frame));
      await new Promise((resolve) => setTimeout(resolve, frame.duration / 1000));
    }
  }
  await pictures.flush();
  decoder.close();
};
