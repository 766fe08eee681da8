-- A delivery shop. Nothing in it stops an upgrade from 15 to 17.
create role shop_owner;
create role shop_users;
create role shop_app login password 'app secret' in role shop_users;
create role analyst login password 'analyst secret' in role shop_users connection limit 5;
create role monitor login password 'monitor secret' in role pg_monitor;
create role replicator login replication password 'replicator secret';
alter role shop_owner set search_path = sales, geo, public;
alter role shop_app set search_path = sales, geo, public;
alter role shop_app set statement_timeout = '30s';
alter role analyst set search_path = reports, sales, public;
alter role analyst in database app set work_mem = '64MB';
alter database app owner to shop_owner;
alter database app set timezone = 'Asia/Shanghai';
revoke connect on database app from public;
grant connect on database app to shop_users, monitor, replicator;
create tablespace history owner shop_owner location '$HOME/history';

create extension postgis;
create extension vector;
create extension pg_trgm;
create extension btree_gist;
create extension pg_stat_statements;

set role shop_owner;
create schema sales;
create schema geo;
create schema reports;
create schema staging;
set search_path = sales, geo, public;
grant usage on schema sales, geo, reports, staging to shop_users;
grant create on schema staging to shop_app;
alter default privileges grant select on tables to shop_users;
alter default privileges in schema sales, geo grant insert, update, delete on tables to shop_app;
alter default privileges grant usage on sequences to shop_app;

create type order_state as enum ('new', 'paid', 'sent', 'returned');
create domain email as text check (value ~ '^[^@ ]+@[^@ ]+$');

create table customers (
  id int generated always as identity primary key,
  name text not null,
  email email not null,
  home geometry(Point, 4326),
  profile jsonb not null default '{}'
);
create unique index customers_email on customers (lower(email));
create index customers_name on customers (name);
create index customers_home on customers using gist (home);
create index customers_profile on customers using gin (profile jsonb_path_ops);

create table products (
  id serial primary key,
  title text not null,
  about text,
  price numeric(10, 2) not null check (price >= 0),
  words tsvector generated always as (to_tsvector('english', title || ' ' || coalesce(about, ''))) stored,
  embedding vector(8),
  photo oid
);
create index products_words on products using gin (words);
create index products_title on products using gin (title gin_trgm_ops);
create index products_near on products using hnsw (embedding vector_cosine_ops);

create table orders (
  id bigserial,
  customer int not null references customers,
  product int not null references products,
  amount int not null check (amount > 0),
  state order_state not null default 'new',
  placed timestamptz not null default now(),
  primary key (id, placed)
) partition by range (placed);
select format('create table orders_%s partition of orders for values from (%L) to (%L) %s',
              to_char(month, 'YYYY_MM'), month, month + '1 month', case when month < '2024-07-01' then 'tablespace history' end)
  from generate_series(timestamptz '2024-01-01', '2024-12-01', '1 month') month \gexec
create table orders_later partition of orders default;
create index orders_customer on orders (customer);
create index orders_open on orders (placed) where state = 'new';
create statistics orders_pairs on customer, product from orders;
alter table orders enable row level security;
create policy recent on orders for select to analyst using (placed > '2024-06-01');
create policy everything on orders to shop_app using (true);

create table changes (at timestamptz default now(), who name default session_user, what text, row jsonb);
create index changes_at on changes using brin (at);
create unlogged table baskets (customer int primary key, items int[]);

create table geo.zones (id serial primary key, name text unique, area geometry(Polygon, 4326) check (st_isvalid(area)));
create index zones_area on zones using gist (area);
create index zones_metres on zones using gist (st_transform(area, 3857));
create table geo.shifts (courier int, during tstzrange, exclude using gist (courier with =, during with &&));

create function note_change() returns trigger language plpgsql security definer set search_path = sales as $$
begin
  insert into changes (what, row) values (tg_op || ' ' || tg_table_name, to_jsonb(new) - 'embedding');
  return new;
end $$;
create trigger note_change after update on products for each row execute function note_change();

create function geo.zone_of(place geometry) returns text language sql stable as $$
  select name from geo.zones where public.st_contains(area, place) order by id limit 1
$$;

create function place_order(buyer int, item int, pieces int) returns bigint language plpgsql as $$
declare
  made bigint;
  zone text;
begin
  select zone_of(home) into strict zone from customers where id = buyer;
  insert into orders (customer, product, amount) values (buyer, item, pieces) returning id into made;
  insert into baskets values (buyer, '{}') on conflict (customer) do update set items = excluded.items;
  return made;
exception when no_data_found then
  raise exception 'no customer %', buyer;
end $$;

create function similar_to(item int) returns setof products language sql stable as $$
  select * from sales.products order by embedding operator(public.<=>) (select embedding from sales.products where id = item) limit 5
$$;

create procedure close_month(month date) language plpgsql as $$
begin
  execute format('update sales.%I set state = $1 where state = $2', to_char(month, '"orders_"YYYY_MM'))
    using 'sent'::sales.order_state, 'paid'::sales.order_state;
  commit;
end $$;

insert into zones (name, area)
select 'zone ' || n, st_makeenvelope(120 + n % 10 * 0.1, 30 + n / 10 * 0.1, 120.1 + n % 10 * 0.1, 30.1 + n / 10 * 0.1, 4326)
  from generate_series(0, 99) n;
insert into shifts select n % 20, tstzrange(day, day + '8 hours')
  from generate_series(1, 200) n, lateral (select timestamptz '2024-01-01' + n * interval '1 day' as day) d;
insert into customers (name, email, home, profile)
select (array['Åsa', 'bo', 'Chen', '李', 'Émile', 'Zoë'])[n % 6 + 1] || ' ' || left(md5(n::text), 6), 'User' || n || '@shop.example',
       st_point(120 + n % 97 / 97.0, 30 + n % 89 / 89.0, 4326), jsonb_build_object('tier', n % 3, 'tags', array[n % 5, n % 7])
  from generate_series(1, 2000) n;
insert into products (title, about, price, embedding)
select (array['green tea', 'rice cooker', 'running shoes', 'desk lamp'])[n % 4 + 1] || ' ' || n,
       (select string_agg(md5((n * i)::text), ' ') from generate_series(1, case when n % 50 = 0 then 200 else 3 end) i),
       n % 200 + 0.99, array(select sin(n * i) + 2 from generate_series(1, 8) i)::vector
  from generate_series(1, 300) n;
update products set photo = lo_from_bytea(0, convert_to(about, 'UTF8')) where id % 50 = 0;
insert into orders (customer, product, amount, state, placed)
select n % 2000 + 1, n % 300 + 1, n % 4 + 1, (enum_range(null::order_state))[n % 4 + 1], timestamptz '2024-01-01' + n * interval '25 minutes'
  from generate_series(1, 20000) n;

create view reports.open_orders as
select o.id, c.name, p.title, o.amount * p.price as total, zone_of(c.home) as zone
  from orders o join customers c on c.id = o.customer join products p on p.id = o.product where state = 'new';
create materialized view reports.sales_by_month as
select date_trunc('month', placed at time zone 'UTC') as month, sum(amount * price) as total
  from orders join products p on p.id = product group by 1;
create unique index on reports.sales_by_month (month);
comment on table orders is 'One row for each product that is ordered.';

reset role;
create publication warehouse for table orders, customers;
analyze;

create database wiki;
\c wiki
create table pages (id serial primary key, title text unique, body text);
insert into pages (title, body) select 'page ' || n, repeat('text ', n) from generate_series(1, 100) n;
\c postgres
create extension pg_stat_statements;
