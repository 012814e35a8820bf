-- Grain: one row per segment, benefit, grain, incurral period and group that has a payment or a report.
-- Reads: payments, reports, grains (the benefits to develop, the months in a period, and whether by report too).
with monthly as (
    select
        segment,
        benefit,
        group_id,
        date_diff('month', incurred_date, $valuation_date) as months_ago,
        sum(cast(amount as decimal(18, 4))) as paid,
        0 as reported
    from payments
    where paid_date <= $valuation_date
    group by all
    union all
    select
        segment,
        benefit,
        group_id,
        date_diff('month', incurred_date, $valuation_date) as months_ago,
        0 as paid,
        sum(cast(amount as decimal(18, 4))) as reported
    from reports
    where reported_date <= $valuation_date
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
    cast(sum(monthly.paid) as decimal(38, 2)) as paid,
    cast(sum(monthly.reported) filter (grains.by_report) as decimal(38, 2)) as reported
from monthly
inner join grains
    on monthly.benefit = grains.benefit and monthly.segment is not distinct from grains.segment
group by all
