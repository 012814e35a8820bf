-- Grain: one row per segment, benefit, grain, incurral period and group that has a payment or a report.
-- Reads: payments, reports, grains (the benefits to develop, the months in a period, and whether by report too).
-- A month is named by its eve, the last day of the month before: on millions of rows date_trunc is slower.
with monthly as (
    select
        segment,
        benefit,
        group_id,
        incurred_date - cast(day(incurred_date) as integer) as incurred_eve,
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
        incurred_date - cast(day(incurred_date) as integer) as incurred_eve,
        0 as paid,
        sum(cast(amount as decimal(18, 4))) as reported
    from reports
    where reported_date <= $valuation_date
    group by all
),

dated as (
    select segment, benefit, group_id, date_diff('month', incurred_eve, $valuation_date) - 1 as months_ago, paid, reported
    from monthly
)

select
    cast(dated.segment as varchar) as segment,
    dated.benefit,
    grains.grain,
    cast(
        date_trunc('month', $valuation_date) - to_months(cast((months_ago // months + 1) * months - 1 as integer))
        as date
    ) as origin,
    dated.group_id,
    cast(sum(dated.paid) as decimal(38, 2)) as paid,
    cast(sum(dated.reported) filter (grains.by_report) as decimal(38, 2)) as reported
from dated
inner join grains
    on dated.benefit = grains.benefit and cast(dated.segment as varchar) is not distinct from grains.segment
group by all
