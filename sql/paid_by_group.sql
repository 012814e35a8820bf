-- Grain: one row per segment, benefit, grain, incurral period and group that has a payment or a report.
-- Reads: payments, reports, grains (the benefits to develop, the months in a period, and whether by report too).
-- $valuation_month is 12 x year + month: date_diff is slower on millions of rows.
with monthly as (
    select
        segment,
        benefit,
        group_id,
        cast($valuation_month - 12 * year(incurred_date) - month(incurred_date) as integer) as months_ago,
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
        cast($valuation_month - 12 * year(incurred_date) - month(incurred_date) as integer) as months_ago,
        0 as paid,
        sum(cast(amount as decimal(18, 4))) as reported
    from reports
    where reported_date <= $valuation_date
    group by all
)

select
    cast(monthly.segment as varchar) as segment,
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
    on monthly.benefit = grains.benefit and cast(monthly.segment as varchar) is not distinct from grains.segment
group by all
