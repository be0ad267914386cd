-- Joins the movement, the products and the daily customer counts into one table, with a row for each store, week and product.
.import --csv examples/scanner/movement.csv movement
.import --csv examples/scanner/upcs.csv upcs
.import --csv examples/scanner/customers.csv customers
.headers on
.mode csv
select STORE as store, WEEK as week, DESCRIP as product_ids,
       UPC / 100000 as firm_ids,                          -- a code's first digits name its maker
       MOVE as units, visits,
       1.0 * PRICE / QTY as prices,                       -- PRICE is for a bundle of QTY, and is 0 where nothing sold
       1.0 * PRICE / QTY * (1 - PROFIT / 100.0) as cost,  -- PROFIT is the retailer's margin in percent
       SALE <> '' as deal
from movement
join upcs using (UPC)
join (select STORE, WEEK, sum(CUSTCOUN) as visits from customers group by STORE, WEEK) using (STORE, WEEK)
where OK = '1';
