\set buyer random(1, 2000)
\set item random(1, 300)
select title, price from similar_to(:item);
select id from products where words @@ plainto_tsquery('english', 'green tea') order by price limit 10;
select count(*) from customers where st_dwithin(home::geography, st_point(120.5, 30.5, 4326)::geography, 500) and id < 50;
begin;
select place_order(:buyer, :item, 1);
update products set price = price where id = :item;
commit;
