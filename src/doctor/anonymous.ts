import { realpathSync } from 'node:fs';
import { hostname } from 'node:os';
import { dirname } from 'node:path';
import { attempt } from '../errors.js';
import { currentUserName } from '../system/owner.js';
import { maskPasswords } from '../text.js';

/** Accounts that every site has, and whose names are those of programs too. */
const COMMON_NAMES = ['postgres', 'lightdb', 'root', 'nobody', 'localhost'];

const literally = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** Takes the site's folders, host and account out of a message. `folders` has what to call some of them. */
export function anonymous(text: string, folders: Record<string, string>): string {
  const spellings = Object.entries(folders).flatMap(([label, path]) =>
    [path, attempt(() => realpathSync(path)) ?? path].flatMap((one): [string, string][] => [
      [one, label],
      [dirname(one), `${label}/..`],
    ]),
  );
  const labelled = spellings
    .filter(([path]) => path !== '/')
    .sort(([one], [other]) => other.length - one.length)
    .reduce(
      (rest, [path, label]) => rest.replace(new RegExp(`(?<![\\w.])${literally(path)}(?![\\w.-])`, 'g'), label),
      maskPasswords(text),
    )
    .replace(/(?<=^|[\s"'(=:])\/[^\s"':,)]+/g, '<path>')
    .replace(/\/\.\.\/[^\s"':,)]*\/(?=[^\s"':,)/]*)/g, '/../');
  return [hostname(), currentUserName() ?? 'root']
    .filter((name) => !COMMON_NAMES.includes(name))
    .reduce(
      (rest, name) => rest.replace(new RegExp(`(?<![\\w-])${literally(name)}(?![\\w-])`, 'g'), '<name>'),
      labelled,
    );
}
