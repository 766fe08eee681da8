// What a script does on entering a database, so that its statements mean what they meant at the check, and so that no
// user's code gets the rights of whoever runs it.

import type { DatabaseInfo } from '../model/context.js';
import { percentEncoded } from '../pg/client-programs.js';
import { quoteLiteral } from '../sql/quote.js';

/** Definitions are read and written back under these. */
export const TEXT_SETTINGS: Record<string, string> = {
  standard_conforming_strings: 'on',
  quote_all_identifiers: 'off',
  array_nulls: 'on',
  transform_null_equals: 'off',
  xmloption: 'content',
  datestyle: 'ISO',
  intervalstyle: 'postgres',
  timezone: 'UTC',
  extra_float_digits: '3',
  bytea_output: 'hex',
  lc_monetary: 'C',
};

export const OWN_PATH = 'SET search_path = pg_catalog, pg_temp;';

const HAS_LOGIN_TRIGGERS = 17;

const FROM_UNTRUSTED_TRIGGERS = `FROM pg_event_trigger e JOIN pg_proc p ON p.oid = evtfoid JOIN pg_roles r ON r.oid = proowner
 WHERE evtenabled <> 'D' AND NOT rolsuper AND NOT prosecdef`;

const SWITCHES = `coalesce(string_agg(format('ALTER EVENT TRIGGER %I DISABLE;', evtname), ' '), ';') AS mute,
       coalesce(string_agg(format('ALTER EVENT TRIGGER %I %s;', evtname,
         CASE evtenabled WHEN 'A' THEN 'ENABLE ALWAYS' WHEN 'R' THEN 'ENABLE REPLICA' ELSE 'ENABLE' END), ' '), ';') AS unmute`;

export const BEGIN = `-- An ordinary role's event triggers would run with your rights. They are off for this transaction alone.
BEGIN;
SELECT ${SWITCHES}
  ${FROM_UNTRUSTED_TRIGGERS} \\gset
:mute`;

export const COMMIT = ':unmute\nCOMMIT;';

/** Each is defined only in a database whose statements call it. One comes before those that it calls. */
export type Helpers = Record<string, string>;

export const HELPERS: Helpers = {
  run: `-- Runs statements as one, with an ordinary role's event triggers off meanwhile.
CREATE PROCEDURE pg_temp.run(statements text) LANGUAGE plpgsql AS $$
DECLARE switches record;
BEGIN
  SELECT ${SWITCHES}
    INTO switches ${FROM_UNTRUSTED_TRIGGERS};
  EXECUTE switches.mute;
  EXECUTE statements;
  EXECUTE switches.unmute;
END $$;`,

  as_owner_of: `-- Runs statements with the rights of a table's owner. Code can undo SET ROLE, but not the switch that the server makes
-- while it builds an index, so they run as the expression of an index on one temporary row.
CREATE FUNCTION pg_temp.evaluate(statements text) RETURNS int LANGUAGE plpgsql AS $$
BEGIN
  SET CONSTRAINTS ALL IMMEDIATE;
  SET LOCAL search_path TO DEFAULT;
  EXECUTE statements;
  RETURN 0;
END $$;
CREATE FUNCTION pg_temp.indexed(text) RETURNS int LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN pg_temp.evaluate($1); END';
GRANT EXECUTE ON FUNCTION pg_temp.evaluate(text), pg_temp.indexed(text) TO PUBLIC;
CREATE PROCEDURE pg_temp.as_owner_of(target regclass, statements text) LANGUAGE plpgsql AS $$
BEGIN
  CREATE TEMPORARY TABLE lt_upgrade_check_step (statement text);
  INSERT INTO pg_temp.lt_upgrade_check_step VALUES (statements);
  EXECUTE format('ALTER TABLE pg_temp.lt_upgrade_check_step OWNER TO %s', (SELECT relowner::regrole FROM pg_class WHERE oid = target));
  CREATE INDEX ON pg_temp.lt_upgrade_check_step (pg_temp.indexed(statement));
  DROP TABLE pg_temp.lt_upgrade_check_step;
END $$;`,

  is_due: `-- Whether a step is still to be done. It stops the script if the object is neither as the step expects nor as it leaves it.
CREATE FUNCTION pg_temp.is_due(label text, state text, expected text, done text) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
  IF state IS NOT DISTINCT FROM expected THEN RETURN true; END IF;
  IF state IS NOT DISTINCT FROM done THEN RETURN false; END IF;
  RAISE EXCEPTION '% has changed since the check', label
    USING DETAIL = 'Nothing was changed in this database, or in those after it.',
          HINT = 'Take this step out of the script, or check again with another --fix-dir. Keep these scripts.';
END $$;`,
};

export function definitionsFor(statements: string, helpers: Helpers): string[] {
  return Object.entries(helpers).flatMap(([name, text]) => (statements.includes(`pg_temp.${name}(`) ? [text] : []));
}

/** With no database it stays where it is: that is for what all databases share, whose names are plain bytes. */
export function enter(database: DatabaseInfo | undefined, major: number): string[] {
  const isRaw = !database || ['SQL_ASCII', 'MULE_INTERNAL'].includes(database.encoding);
  const settings = {
    role: 'none',
    // Or the next check would find these statements among the application's.
    'pg_stat_statements.track': 'none',
    'lt_stat_statements.track': 'none',
    client_encoding: isRaw ? 'SQL_ASCII' : 'UTF8',
    client_min_messages: 'warning',
    default_transaction_read_only: 'off',
    statement_timeout: '0',
    lock_timeout: '30s',
    row_security: 'off',
    check_function_bodies: 'off',
    ...TEXT_SETTINGS,
  };
  const hasSwitch = major >= HAS_LOGIN_TRIGGERS;
  const options = hasSwitch ? `?options=${percentEncoded('-c event_triggers=off')}` : '';
  const path = database && percentEncoded(database.nameBytes).replaceAll('/', '%2f');
  return [
    ...(path ? [`\\connect -reuse-previous=on postgresql:///${path}${options}`] : []),
    OWN_PATH,
    Object.entries(settings)
      .map(([name, value]) => `SET ${name} = ${quoteLiteral(value)};`)
      .join(' '),
    ...(hasSwitch
      ? [`SELECT set_config('event_triggers', (count(*) = 0)::text, false) ${FROM_UNTRUSTED_TRIGGERS} \\gset`]
      : []),
  ];
}
