import assert from 'node:assert/strict';
import { scenario } from '../support/scenario.js';

const check = 'collations';

scenario('collations and databases that need ICU, on a build without it', {
  check,
  versions: '15 16',
  sql: `create collation numeric_order (provider = icu, locale = 'und-u-kn');
      create table titles (name text collate "de-x-icu", plain text collate "C", posix text collate "POSIX");
      create view sorted as select plain from titles order by plain collate "fr-x-icu";
      create database with_icu template template0 locale_provider icu icu_locale 'en';
      create collation by_libc (locale = 'C.UTF-8');`,
  errors: [
    'missing-collation public.numeric_order',
    'missing-collation pg_catalog."de-x-icu"',
    'missing-collation pg_catalog."fr-x-icu"',
    'missing-collation with_icu',
  ],
  inspect: ({ errors }) =>
    assert.deepEqual(errors.find(({ subject }) => subject === 'de-x-icu').related, [
      'table column public.titles.name',
      'view public.sorted',
    ]),
  truth: 'upgrade-fails',
  fix: 'drop collation numeric_order; drop view sorted; alter table titles alter name type text collate "C"; drop database with_icu',
});

scenario('a changed ICU version, with the indexes to rebuild', {
  check,
  versions: '13 15',
  sql: `create collation numeric_order (provider = icu, locale = 'und-u-kn');
      create table titles (name text collate numeric_order primary key, plain text unique);`,
  warnings: ['collation-version public.numeric_order'],
  inspect: ({ warnings }) => assert.deepEqual(warnings[0].related, ['index public.titles_pkey']),
  truth: 'breaks',
  probe: `select count(*) from pg_collation where oid >= 16384 and collversion <> pg_collation_actual_version(oid)`,
  fix: 'alter table titles alter name type text collate "C"; drop collation numeric_order',
});

scenario('a locale that the system no longer has', {
  check,
  versions: '17 18',
  sql: `create collation gone (locale = 'C.UTF-8'); create collation kept (locale = 'C.UTF-8');
    update pg_collation set collcollate = 'xx_XX.UTF-8', collctype = 'xx_XX.UTF-8' where collname = 'gone';`,
  errors: ['missing-collation public.gone'],
  truth: 'upgrade-fails',
  fix: 'drop collation gone',
});
