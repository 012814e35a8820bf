-- Grain: one row per segment, benefit, grain, incurral period and lag, up to the valuation date.
-- Reads: payments, reports, grains (the benefits to develop, the months in a period, and whether by report too).
-- Periods are counted back from the valuation date, so that the latest diagonal is always a whole period.
-- A cell with no claim is a zero; a cell after the valuation date has no row.
-- first_paid and first_reported are the cell's earliest days, which show where the history begins.
-- $valuation_month is 12 x year + month: on millions of rows date_diff is slower, as are wider keys and filter.
with monthly as (
    select
        segment,
        benefit,
        cast($valuation_month - 12 * year(incurred_date) - month(incurred_date) as smallint) as incurred_months_ago,
        cast($valuation_month - 12 * year(paid_date) - month(paid_date) as smallint) as known_months_ago,
        sum(cast(amount as decimal(18, 4))) as paid,
        0 as reported,
        min(case when amount != 0 then paid_date end) as first_paid,
        null as first_reported
    from payments
    where paid_date <= $valuation_date
    group by all
    union all
    select
        segment,
        benefit,
        cast($valuation_month - 12 * year(incurred_date) - month(incurred_date) as smallint) as incurred_months_ago,
        cast($valuation_month - 12 * year(reported_date) - month(reported_date) as smallint) as known_months_ago,
        0 as paid,
        sum(cast(amount as decimal(18, 4))) as reported,
        null as first_paid,
        min(case when amount != 0 then reported_date end) as first_reported
    from reports
    where reported_date <= $valuation_date
    group by all
),

claim_cells as (
    select
        cast(monthly.segment as varchar) as segment,
        monthly.benefit,
        grains.grain,
        grains.months,
        grains.by_report,
        incurred_months_ago // months as periods_ago,
        incurred_months_ago // months - known_months_ago // months as lag,
        sum(monthly.paid) as paid,
        sum(monthly.reported) as reported,
        min(monthly.first_paid) as first_paid,
        min(monthly.first_reported) as first_reported
    from monthly
    inner join grains
        on monthly.benefit = grains.benefit and cast(monthly.segment as varchar) is not distinct from grains.segment
    group by all
),

spans as (
    select segment, benefit, grain, months, by_report, max(periods_ago) + 1 as periods
    from claim_cells
    group by all
),

origins as (
    select segment, benefit, grain, months, by_report, unnest(range(periods)) as periods_ago
    from spans
),

all_cells as (
    select
        segment, benefit, grain, months, by_report, periods_ago,
        unnest(range(periods_ago + 1)) as lag, 0 as paid, 0 as reported, null as first_paid, null as first_reported
    from origins
    union all
    select segment, benefit, grain, months, by_report, periods_ago, lag, paid, reported, first_paid, first_reported
    from claim_cells
),

incremental as (
    select
        segment,
        benefit,
        grain,
        cast(
            date_trunc('month', $valuation_date) - to_months(cast((periods_ago + 1) * months - 1 as integer))
            as date
        ) as origin,
        lag,
        sum(paid) as paid,
        sum(reported) filter (by_report) as reported,
        min(first_paid) as first_paid,
        min(first_reported) as first_reported
    from all_cells
    group by all
)

select
    segment,
    benefit,
    grain,
    origin,
    lag,
    cast(paid as decimal(38, 2)) as paid,
    cast(sum(paid) over so_far as decimal(38, 2)) as cumulative,
    cast(reported as decimal(38, 2)) as reported,
    cast(sum(reported) over so_far as decimal(38, 2)) as cumulative_reported,
    first_paid,
    first_reported
from incremental
window so_far as (partition by segment, benefit, grain, origin order by lag)
