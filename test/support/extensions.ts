import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/**
 * Adds an extension in plain SQL to both installations until the test ends, and returns its name. The old one has version
 * 1, and the new one can update that to 2. Installations are shared, so the name is one that no other test has.
 */
export function installExtension(t, { old, new: target }, { create, update }) {
  const name = `sample_${randomUUID().slice(0, 8)}`;
  const add = ({ bindir }, files) => {
    const shared = execFileSync(join(bindir, 'pg_config'), ['--sharedir'], { encoding: 'utf8' }).trim();
    for (const [suffix, text] of Object.entries(files)) {
      const path = join(shared, 'extension', name + suffix);
      writeFileSync(path, text, { mode: 0o644 });
      t.after(() => rmSync(path));
    }
  };
  add(old, { '--1.sql': create, '.control': `default_version = '1'` });
  add(target, { '--1.sql': create, '--1--2.sql': update, '.control': `default_version = '2'` });
  return name;
}
