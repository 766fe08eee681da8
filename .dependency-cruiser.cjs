// The layers of src, from the top. A folder imports only from the rows below its own; docs/architecture.md has their jobs.
const LAYERS = 'cli doctor run fixes checks rules twin compare code catalog model tool pg cluster system'.split(' ');
const PURE = ['sql', 'report', 'waivers'];
const inFolders = (names) => `^src/(${names.join('|')})/`;
const forbid = (name, from, to) => ({ name, severity: 'error', from, to });

module.exports = {
  forbidden: [
    forbid('import-in-a-circle', {}, { circular: true }),
    ...[...LAYERS.slice(1).map((layer) => [layer]), PURE].map((folders, above) =>
      forbid('import-points-up', { path: inFolders(folders) }, { path: inFolders(LAYERS.slice(0, above + 1)) }),
    ),
    forbid('import-points-up', { path: '^src/(?!index)[^/]+$' }, { path: '^src/[^/]+/' }),
    forbid('import-points-up', {}, { path: '^src/index\\.ts$' }),
    forbid(
      'import-of-another-check',
      { path: '^src/checks/(?!index\\.ts$)([^/.]+)' },
      { path: '^src/checks/', pathNot: ['^src/checks/$1[/.]', '^src/checks/check\\.ts$'] },
    ),
    forbid('folder-has-no-layer', { path: '^src/[^/]+/', pathNot: inFolders([...LAYERS, ...PURE]) }, {}),
  ],
  // Type imports count too.
  options: { tsPreCompilationDeps: true, includeOnly: '^src/' },
};
