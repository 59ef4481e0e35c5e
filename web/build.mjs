// Builds dist. With --skip-wasm it keeps the WASM that is there, and dist stays marked as out of date.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

const wasm = 'playahead.wasm.gz';
const go = (...args) => execFileSync('go', args, { stdio: ['ignore', 'pipe', 'inherit'] });

for (const name of readdirSync('dist')) {
  if (name !== wasm) rmSync(`dist/${name}`);
}

const shared = { bundle: true, minify: true, format: 'esm', target: 'es2022', outdir: 'dist' };
await build({ ...shared, entryPoints: { playahead: 'src/index.ts', 'playahead-codec': 'src/codec/index.ts' } });
await build({
  ...shared,
  entryPoints: ['pages/*.html', 'pages/*.css', 'pages/*.svg', 'pages/home.ts', 'pages/watch.ts'],
  loader: { '.html': 'copy', '.svg': 'copy' },
  // The pages use the player as an embedder does.
  alias: { playahead: '/playahead.js' },
  external: ['/playahead.js', '/icon.svg'],
});
// The watch page loads this after its first frame.
await build({
  ...shared,
  entryPoints: { panel: 'pages/panel/panel.ts' },
  banner: { js: `/*! Includes uPlot.\n\n${readFileSync('node_modules/uplot/LICENSE', 'utf8').trim()}\n*/` },
});

if (!process.argv.includes('--skip-wasm')) {
  go('run', './internal/wasmbuild', `dist/${wasm}`);
  writeFileSync('dist.sha256', go('run', './internal/stamp'));
}
