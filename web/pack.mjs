// Makes lib, which `npm pack` ships: the scripts of dist, the WASM unpacked, and the types.
import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';

rmSync('lib', { recursive: true, force: true });
mkdirSync('lib');
for (const name of ['playahead.js', 'playahead-codec.js']) copyFileSync(`dist/${name}`, `lib/${name}`);
copyFileSync('../LICENSE', 'lib/LICENSE');
writeFileSync('lib/playahead.wasm', gunzipSync(readFileSync('dist/playahead.wasm.gz')));

execFileSync('tsc', ['-p', 'tsconfig.types.json'], { stdio: 'inherit' });
// Under Node's rules for resolving, a relative import needs its extension.
for (const name of readdirSync('lib/types', { recursive: true })) {
  const path = `lib/types/${name}`;
  if (name.endsWith('.d.ts')) writeFileSync(path, readFileSync(path, 'utf8').replace(/(from '\.[^']*)'/g, "$1.js'"));
}
