-- An invented toy shop's database: three items, and a year of sales in three shops.
create table items (code text, name text, price numeric, days integer);
insert into items values ('0010', 'Kite', 20, 30), ('0020', 'Ball', 4, 10), ('0030', 'Yo-yo', 2, 21);

create table sales as
with recursive days(n) as (select 0 union all select n + 1 from days where n < 363),
shops(shop, size) as (values ('Harbour', 23), ('Hill', 13), ('Station', 7))
select code, shop, date('2025-01-06', '+' || n || ' days') as day,
       (n + size) * (n + price) * (n + 7919) % 1009 * size / 1009 as units
from days, shops, items;
