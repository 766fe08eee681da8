\set batch random(1, 1000000000)
create table staging.import_:batch (id serial primary key, sku text check (sku <> ''), payload jsonb);
create index on staging.import_:batch (lower(sku));
insert into staging.import_:batch (sku) select md5(n::text) from generate_series(1, 200) n;
create view staging.checked_:batch as select id, upper(sku) as sku from staging.import_:batch;
create temporary table seen as select sku from staging.checked_:batch;
alter table staging.import_:batch add column done boolean default false;
drop table seen;
\sleep 300 ms
\if :batch % 4 > 0
truncate staging.import_:batch;
drop table staging.import_:batch cascade;
\endif
