import { LabPair, newHome } from '../lab.js';

export interface Shape {
  name: string;
  databases: number;
  tables: number;
  views: number;
  routines: number;
  dataMegabytes?: number;
}

export const SHAPES = {
  small: { name: '50 tables, 50 routines', databases: 1, tables: 50, views: 0, routines: 50 },
  many: { name: '51 such databases', databases: 51, tables: 50, views: 0, routines: 50 },
  large: {
    name: '5,000 tables, 1,000 views, 20,000 routines',
    databases: 1,
    tables: 5000,
    views: 1000,
    routines: 20_000,
  },
  huge: { name: 'ten times that', databases: 1, tables: 50_000, views: 10_000, routines: 200_000 },
  data: { name: '50 tables with 2 GB of rows', databases: 1, tables: 50, views: 0, routines: 50, dataMegabytes: 2000 },
} satisfies Record<string, Shape>;

// About 2 KB, and no two alike. Every body has keywords as names, and uses `source`, which is new in 17,
// so none can be passed over unread.
const BODY = `
declare
  total numeric := 0;
  found_rows integer;
  label text := 'routine #N';
  entry record;
begin
  -- Adds up the open amounts of one account, and records what it did.
  select count(*), coalesce(sum(amount), 0) into found_rows, total
    from t#T
   where name = wanted and id > #N and created_at >= now() - interval '30 days';
  if found_rows = 0 then
    raise notice 'nothing found for % in %', wanted, label;
    return 0;
  elsif total > 1000000 then
    raise exception 'the total % is too large for %', total, label using hint = 'split the account in two';
  end if;
  for entry in
    select a.id, a.name, a.amount, b.source
      from t#T a left join t#U b on b.id = a.id
     where a.amount is not null and lower(a.name) like lower(wanted) || '%'
     order by a.created_at desc, a.id
     limit 100
  loop
    total := total + entry.amount * 0.#N;
    continue when entry.amount < 10;
    update t#T set amount = round(amount * 1.01, 2), note = left(label || ': ' || entry.name, 80) where id = entry.id;
  end loop;
  /* The audit row says where the figure came from, so that the monthly
     reconciliation can trace every amount back to the routine that booked it. */
  insert into t#U (id, name, source, amount, created_at)
  values (#N, wanted, case when total > 0 then 'credit' else 'debit' end, total, clock_timestamp())
  on conflict (id) do update set amount = excluded.amount, note = 'updated again';
  begin
    delete from t#U where created_at < now() - interval '7 years' and note is null and id <> #N;
    get diagnostics found_rows = row_count;
  exception when foreign_key_violation then
    raise warning 'old rows of % are still referred to, and were kept', label;
  end;
  while total > 500 loop
    total := total / 2 - found_rows;
  end loop;
  return greatest(total, 0) + length(label);
end`;

function schemaOf({ tables, views, routines, dataMegabytes = 0 }: Shape): string {
  const each = (count: number, statement: string): string =>
    `do $do$ begin for n in 1..${count} loop execute ${statement}; if n % 200 = 0 then commit; end if; end loop; end $do$;`;
  const body = `replace(replace(replace($body$${BODY}$body$, '#N', n::text), '#T', (n % ${tables} + 1)::text), '#U', (n * 7 % ${tables} + 1)::text)`;
  return [
    each(
      tables,
      `format('create table t%s (id int primary key, name text, source text, amount numeric(12, 2), note text, created_at timestamptz default now())', n)`,
    ),
    each(
      views,
      `format('create view v%s as select a.id, a.name, sum(b.amount) as total from t%1$s a join t%s b using (id) where a.amount > 0 group by 1, 2', n, n % ${tables} + 1)`,
    ),
    each(routines, `format('create function f%s(wanted text) returns numeric language plpgsql as %L', n, ${body})`),
    dataMegabytes > 0
      ? `create table bulk as select repeat('x', 1000) from generate_series(1, ${dataMegabytes * 900});`
      : '',
  ].join('\n');
}

export function buildPair(oldBindir: string, newBindir: string, shape: Shape): LabPair {
  const pair = new LabPair(oldBindir, newBindir, newHome('lt-bench-'));
  pair.new.create();
  pair.old.create().configure(`max_locks_per_transaction = ${Math.max(64, Math.ceil(shape.tables / 50))}`);
  pair.old.whileRunning(() => {
    pair.old.sql('create database app', 'postgres');
    pair.old.sql(`set check_function_bodies = off; ${schemaOf(shape)} vacuum analyze;`);
    for (let number = 1; number < shape.databases; number++)
      pair.old.sql(`create database app${number} template app`, 'postgres');
  });
  return pair;
}
