// Plays a broadcast with Shaka Player, configured as docs/reference/interop.md shows.
import shaka from 'shaka-player/dist/shaka-player.experimental.js';

const video = document.body.appendChild(document.createElement('video'));
const player = new shaka.Player();
let failure = '';
const fail = (error) => {
  failure ||= `Shaka error ${error.code}: ${error.data}`;
};

globalThis.start = async (addr, name) => {
  await player.attach(video);
  player.addEventListener('error', (event) => fail(event.detail));
  player.configure({
    abr: { enabled: false },
    manifest: { msf: { fingerprintUri: `http://${addr}/fingerprint`, namespaces: [name], version: 'draft-16' } },
  });
  // Shaka would resolve the catalog's relative licence URL against this page.
  player.getNetworkingEngine().registerRequestFilter((_type, request) => {
    request.uris = request.uris.map((uri) => new URL(uri, `http://${addr}`).href);
  });
  player.load(`https://${addr}/moq`, null, 'application/msf').then(() => video.play(), fail);
};

globalThis.look = () => {
  const active = player.getVariantTracks().find((track) => track.active);
  return {
    failure,
    frames: video.getVideoPlaybackQuality().totalVideoFrames,
    audioBytes: video.webkitAudioDecodedByteCount,
    keySystem: player.keySystem(),
    tracks: active ? [active.originalAudioId, active.originalVideoId] : [],
  };
};
