import assert from 'node:assert/strict';
import { scenarios } from '../support/scenario.js';

const check = 'extensions';

scenarios(
  'extensions and libraries from 15 to 17',
  { check, versions: '15 17' },
  {
    'a library that the new installation lacks is listed once': {
      sql: 'create extension adminpack; create extension hstore;',
      errors: ['missing-library $libdir/adminpack'],
      warnings: ['missing-control-file adminpack'],
      inspect: ({ errors }) =>
        assert.deepEqual([errors[0].extension, errors[0].confirmedBy], ['adminpack', ['upgrade-tool', 'rehearsal']]),
      truth: 'check-fails',
      probe: `select 'a=>1'::hstore`,
      fix: 'drop extension adminpack',
    },

    'a function that the new library no longer has': {
      sql: `create function kept(text) returns int language c as '$libdir/fuzzystrmatch', 'soundex';
      create function gone(int) returns int language c as '$libdir/fuzzystrmatch', 'soundex';
      update pg_proc set prosrc = 'retired' where proname = 'gone';`,
      errors: ['missing-symbol public.gone(integer)'],
      truth: 'upgrade-fails',
      fix: 'drop function gone',
    },

    'a missing control file or update path does not stop the upgrade, only the update after it': {
      sql: `create extension citext; update pg_extension set extversion = '0.9' where extname = 'citext';
      create extension intagg; update pg_extension set extname = 'homemade' where extname = 'intagg';`,
      warnings: ['no-update-path citext', 'missing-control-file homemade'],
      truth: 'clean',
      probe: `select 'A'::citext = 'a'`,
      fix: 'drop extension homemade, citext; create extension citext',
    },

    "a user's view that will block an extension's update": {
      sql: `create extension pg_stat_statements; create view slowest as select query from pg_stat_statements;
      create extension if not exists hstore; create table tags (t hstore);`,
      warnings: ['blocks-update public.slowest'],
      inspect: ({ findings }) =>
        assert.deepEqual(findings.find(({ kind }) => kind === 'next-steps').related, [
          'app: update the extension pg_stat_statements from 1.10 to 1.11',
        ]),
      truth: 'breaks',
      probe: 'alter extension pg_stat_statements update; alter extension hstore update',
      fix: 'drop view slowest',
    },
  },
);
