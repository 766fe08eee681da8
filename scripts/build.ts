import { execFileSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { buildSync } from 'esbuild';

const common = { bundle: true, platform: 'node', target: 'node20', logLevel: 'warning' } as const;

rmSync('dist', { recursive: true, force: true });

// One file starts fastest, and stays readable after the command has given up root.
buildSync({
  ...common,
  entryPoints: { cli: 'src/cli/main.ts', keeper: 'src/system/seal/keeper-main.ts' },
  outdir: 'dist',
  outExtension: { '.js': '.cjs' },
  format: 'cjs',
  mainFields: ['module', 'main'],
  external: ['pg-native'],
  minifyWhitespace: true,
  define: { 'import.meta.url': 'bundleUrl' },
  banner: {
    js: [
      'const bundleUrl = require("node:url").pathToFileURL(__filename).href;',
      // Without a navigator, pg loads all of fetch just to learn that it is not in a Cloudflare worker.
      'globalThis.navigator ??= { userAgent: "Node.js" };',
    ].join(' '),
  },
});
buildSync({ ...common, entryPoints: ['src/index.ts'], outfile: 'dist/index.js', format: 'esm', packages: 'external' });

const node = (...args: string[]): Buffer =>
  execFileSync(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
// The library's types take most of the build's time, and running the command needs none.
if (!process.argv.includes('--no-types')) {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  node(tsc, '--noCheck', '--declaration', '--emitDeclarationOnly', '--rootDir', '.', '--outDir', 'dist/types');
}
writeFileSync('dist/lt_upgrade_check.1', node('dist/cli.cjs', 'man'));
writeFileSync('dist/lt_upgrade_check.bash', node('dist/cli.cjs', 'completion'));
