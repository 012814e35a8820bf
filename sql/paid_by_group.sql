-- Grain: one row per segment, benefit, grain, incurral period and group that has a payment.
-- Reads: payments, grains (the benefits to develop, and the months in each one's period).
with monthly as (
    select
        segment,
        benefit,
        group_id,
        date_diff('month', incurred_date, $valuation_date) as months_ago,
        sum(cast(amount as decimal(18, 4))) as paid
    from payments
    where paid_date <= $valuation_date
    group by all
)

select
    monthly.segment,
    monthly.benefit,
    grains.grain,
    cast(
        date_trunc('month', $valuation_date) - to_months(cast((months_ago // months + 1) * months - 1 as integer))
        as date
    ) as origin,
    monthly.group_id,
    cast(sum(monthly.paid) as decimal(38, 2)) as paid
from monthly
inner join grains
    on monthly.benefit = grains.benefit and monthly.segment is not distinct from grains.segment
group by all
