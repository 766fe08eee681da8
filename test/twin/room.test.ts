import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, cpSync, readdirSync, readFileSync, statfsSync, symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { LabCluster, OWNER, ownedFolder } from '../../scripts/lab.js';
import { readControlData } from '../../src/cluster/control-data.js';
import { Workspace } from '../../src/system/workspace.js';
import { redoOf, Wal } from '../../src/twin/make/wal.js';
import { LIBRARY_START, preload } from '../support/libraries.js';
import { mountSmall, needsMount } from '../support/mounts.js';
import { needs, Pair } from '../support/pair.js';
import { bothWays, needsSeal } from '../support/seal.js';

const GIB = 2 ** 30;
const FATES = {
  dropped: 'insert into dropped values (0); drop table dropped',
  truncated: 'insert into truncated values (0); truncate truncated',
  rewritten: 'insert into rewritten values (0); alter table rewritten set (fillfactor = 100); vacuum full rewritten',
  // Its pages go into the WAL with almost nothing on them, and then the file is cut.
  vacuumed: 'vacuum vacuumed',
};
/** A catalog that the twin does copy, and whose last page is changed before it is rewritten. */
const BLOAT = `insert into pg_description select n, 0, 0, repeat('x', 1900) from generate_series(1, 80000) n;
  delete from pg_description where classoid = 0 and objoid < 80000;`;
const SHRINK = 'delete from pg_description where classoid = 0; vacuum full pg_description';

for (const versions of ['13 15', '17 18']) {
  test(`a live twin of ${versions} needs no room for a table that is gone`, {
    ...needs(versions),
    ...needsMount,
  }, (t) => {
    // Four tables of 160 MB, on a volume of 170 MB.
    const sql = Object.keys(FATES).map(
      (
        name,
      ) => `create table ${name} (n int, pad char(500) default 'x') with (fillfactor = 10, autovacuum_enabled = off);
        insert into ${name} select generate_series(1, 20000);`,
    );
    const pair = Pair.create(t, {
      versions,
      conf: ['wal_compression = on'],
      sql: `${sql.join('\n')} delete from vacuumed; delete from rewritten where n > 10; ${BLOAT}`,
    });
    pair.old.start('-c autovacuum=off');
    pair.old.sql(`${Object.values(FATES).join(';')};
      create unlogged table fresh (id serial primary key); insert into fresh default values; ${SHRINK}`);
    const { folder } = mountSmall(t, '170m');
    const { report } = pair.check(['--live', '--rehearse', '--link', '--scratch-dir', folder]).expect(0);
    assert.equal(report.proved, true);

    // The control: the same files recover the usual way, with the WAL outside the small volume.
    pair.old.stop('immediate');
    const copy = new LabCluster(pair.old.bindir, join(folder, 'copy'), pair.home, 5509);
    const wal = pair.old.file('wal');
    cpSync(pair.old.dataDir, copy.dataDir, { recursive: true, filter: (path) => path !== wal });
    symlinkSync(wal, join(copy.dataDir, basename(wal)));
    execFileSync('chown', ['-R', OWNER.name, copy.dataDir]);
    chmodSync(copy.dataDir, 0o700);
    t.after(() => copy.stop('immediate'));
    assert.throws(() => copy.start());
    assert.match(readFileSync(join(pair.home, '5509.log'), 'utf8'), /could not extend file/);
  });
}

test("the server's own reader takes blanked records, and they hold no row", needs('15 17'), async (t) => {
  const pair = Pair.create(t, { versions: '15 17', sql: 'create table people (id int primary key, card text)' });
  pair.old.start('-c wal_level=logical');
  pair.old.sql(`checkpoint; insert into people select n, 'CANARY' || repeat(md5(n::text), n % 60) from generate_series(1, 9000) n;
    select pg_switch_wal(); begin; savepoint deeper; update people set card = 'CANARY' where id % 7 = 0; commit; vacuum people;
    create index on people (left(card, 9)); create view still_there as select 1`);
  const workspace = new Workspace();
  t.after(() => workspace.dispose());
  const { signal } = new AbortController();
  const installation = { bindir: pair.old.bindir, env: pair.old.env };
  const control = await readControlData({ signal, workspace, progress() {} }, installation, pair.old.dataDir);
  const wal = new Wal(pair.old.dataDir, control, 15);
  const [start, end] = [redoOf(control), wal.endAfter(redoOf(control))];
  const copied = async (name, isWanted) => {
    await wal.copy(start, end, join(pair.home, name), signal, isWanted);
    const folder = join(pair.home, name, 'pg_wal');
    const from = control.values.get("Latest checkpoint's REDO location");
    const dump = spawnSync(join(pair.old.bindir, 'pg_waldump'), ['-p', folder, '-s', from], { maxBuffer: 2 ** 28 });
    const segments = readdirSync(folder).filter((file) => /^0/.test(file));
    const text = segments.map((file) => readFileSync(join(folder, file), 'latin1')).join('');
    return {
      places: String(dump.stdout).match(/lsn: \S+/g),
      blanks: String(dump.stdout).split('NOOP').length - 1,
      text,
    };
  };
  const whole = await copied('whole', () => true);
  const filtered = await copied('filtered', ({ blocks }) => blocks.every(({ relation }) => relation < 16384));
  assert.ok(whole.places.length > 18000, `${whole.places.length} records`);
  assert.deepEqual([whole.blanks, filtered.blanks > 18000], [0, true]);
  assert.deepEqual(filtered.places, whole.places);
  assert.deepEqual([whole.text.includes('CANARY'), filtered.text.includes('CANARY')], [true, false]);
  assert.equal(filtered.text.includes('still_there'), true);
});

/** A twin's server writes 600 MB: in the upgrade, in small files at full speed; or in its recovery, with one call. */
const GLUTTON = `${LIBRARY_START}
static char megabyte[1 << 20];
void _PG_init(void) {
  char name[2000];
  if (!IS_THROWAWAY || IsBinaryUpgrade != (getenv("AT_ONCE") == NULL)) return;
  for (int n = 0; n < (getenv("AT_ONCE") ? 1 : 600); n++) {
    sprintf(name, "%s/eaten-%d", DataDir, n);
    int fd = open(name, O_CREAT | O_WRONLY, 0600);
    if (getenv("AT_ONCE") ? posix_fallocate(fd, 0, 600 << 20) : write(fd, megabyte, sizeof megabyte) < 0) break;
    close(fd);
  }
}`;

test("production's last GiB is never touched", { ...needs('16 17'), ...needsMount, ...needsSeal }, async (t) => {
  const pair = Pair.create(t, { versions: '16 17' });
  const { folder } = mountSmall(t, '1500m');
  const free = () => statfsSync(folder).bavail * statfsSync(folder).bsize;
  const [space, scratch] = ['space', 'scratch'].map((name) => ownedFolder(join(folder, name)));
  pair.onOld(`create tablespace space location '${space}'; create table orders tablespace space as select 1 as n`);
  preload(pair, 'glutton', GLUTTON);
  pair.old.start();
  const args = ['--live', '--only', 'rehearsal', '--scratch-dir', scratch];
  const watchedRun = async (more, options) => {
    let least = free();
    const looking = setInterval(() => {
      least = Math.min(least, free());
    }, 1);
    const result = await pair.checkBeside([...args, ...more], options).finally(() => clearInterval(looking));
    assert.ok(least > GIB, `${least} bytes were left`);
    assert.deepEqual(readdirSync(scratch), []);
    return result;
  };
  await bothWays(t, pair, async (_, __, options) => {
    assert.match((await watchedRun(['--keep-scratch'], options)).expect(2).problems, /the twin ran out of space/);
    // The kernel refuses that call, and this library goes on without.
    (await watchedRun([], { ...options, AT_ONCE: 'yes' })).expect(0);
  });

  // The control: the same library, in a server that has no keeper.
  const loose = new LabCluster(pair.new.bindir, join(scratch, 'lt_upgrade_check-control'), pair.home, 5509).create();
  loose.configure(`shared_preload_libraries = '${pair.home}/glutton-new'`);
  loose.whileRunning(() => assert.ok(free() < GIB), '-b');
});
