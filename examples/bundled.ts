// For a bundler. With esbuild: esbuild bundled.ts --bundle --format=esm --loader:.wasm=file --outdir=site
import { Player, type PlayerErrorCode } from 'playahead';
import wasmUrl from 'playahead/playahead.wasm';

const video = document.body.appendChild(document.createElement('video'));
video.autoplay = video.muted = video.controls = true;

const player = new Player(video);
player.addEventListener('error', () => {
  const code: PlayerErrorCode | undefined = player.error?.code;
  document.title = code === 'not-found' ? 'Starting soon' : 'Cannot play';
});
player.load('http://127.0.0.1:4443/watch/demo', { wasmUrl });
