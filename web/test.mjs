// Runs the *.test.ts files under Node's test runner, which cannot read TypeScript in Node 20.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build } from 'esbuild';

const outdir = mkdtempSync(join(tmpdir(), 'playahead-test-'));
try {
  await build({
    entryPoints: ['src/**/*.test.ts', 'pages/**/*.test.ts'],
    bundle: true,
    platform: 'node',
    format: 'esm',
    sourcemap: 'inline',
    outExtension: { '.js': '.mjs' },
    outdir,
  });
  const args = ['--enable-source-maps', '--test', '--test-reporter=spec'];
  process.exitCode = spawnSync(process.execPath, args, { cwd: outdir, stdio: 'inherit' }).status ?? 1;
} finally {
  rmSync(outdir, { recursive: true });
}
