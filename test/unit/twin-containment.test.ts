import assert from 'node:assert/strict';
import { linkSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { requireContained } from '../../src/twin/make/containment.js';

function trial(t, plant) {
  const home = mkdtempSync(join(tmpdir(), 'lt-contained-'));
  t.after(() => rmSync(home, { recursive: true }));
  const [twin, real] = [join(home, 'twin'), join(home, 'twin-real')];
  const dataDir = join(twin, 'old');
  for (const folder of [dataDir, real, join(twin, 'space')]) mkdirSync(folder, { recursive: true });
  writeFileSync(join(real, 'file'), '');
  symlinkSync(join(twin, 'space'), join(dataDir, 'inside'));
  const setting = (line, file = 'postgresql.conf') => writeFileSync(join(dataDir, file), `${line}\n`);
  setting(`hba_file = '${dataDir}/twin_hba.conf'\nshared_preload_libraries = '/opt/lib'`);
  const cluster = { dataDir, configDir: dataDir, optionWords: ['-c', 'work_mem=4MB', '-F'] };
  plant({ real, dataDir, setting, cluster });
  return () => requireContained(twin, [cluster]);
}

test('a twin that stays in its folder is accepted', (t) => assert.doesNotThrow(trial(t, () => {})));

for (const [way, [refusal, plant]] of Object.entries({
  'a link': [/the link/, ({ real, dataDir }) => symlinkSync(real, join(dataDir, 'pg_wal'))],
  'a relative link': [/the link/, ({ dataDir }) => symlinkSync('../../twin-real', join(dataDir, 'base'))],
  'a link to what is not there yet': [
    /the link/,
    ({ real, dataDir }) => symlinkSync(join(real, 'a/b'), join(dataDir, 'x')),
  ],
  'a hard link': [/the hard link/, ({ real, dataDir }) => linkSync(join(real, 'file'), join(dataDir, 'file'))],
  'its data folder': [/the folder/, ({ real, cluster }) => Object.assign(cluster, { dataDir: real })],
  data_directory: [/data_directory/, ({ real, setting }) => setting(`data_directory = '${real}'`)],
  'a relative setting': [/log_directory/, ({ setting }) => setting(`log_directory = 'log/../../../twin-real'`)],
  'ALTER SYSTEM': [
    /external_pid_file/,
    ({ real, setting }) => setting(`external_pid_file = '${real}/p'`, 'postgresql.auto.conf'),
  ],
  'an include': [/an include/, ({ setting }) => setting(`include = 'more'`)],
  'a line that we did not write': [/a line of/, ({ real, setting }) => setting(`data_directory '${real}'`)],
  'an option': [/config_file/, ({ real, cluster }) => cluster.optionWords.push(`--config-file=${real}/c`)],
  'a short option': [/-D/, ({ real, cluster }) => cluster.optionWords.push(`-FD${real}`)],
  'a map of tablespaces': [/tablespace_map/, ({ setting }) => setting('1 /somewhere', 'tablespace_map')],
}))
  test(`a twin that could lead out by ${way} is refused`, (t) => assert.throws(trial(t, plant), refusal));
