-- Grain: one row per segment, benefit, grain, incurral period and lag, up to the valuation date.
-- Reads: payments, reports, grains (the benefits to develop, the months in a period, and whether by report too).
-- Periods are counted back from the valuation date, so that the latest diagonal is always a whole period.
-- A cell with no claim is a zero; a cell after the valuation date has no row.
-- first_paid and first_reported are the cell's earliest days, which show where the history begins.
-- A month is named by its eve, the last day of the month before: on millions of rows date_trunc is slower.
with monthly as materialized (
    select
        segment,
        benefit,
        incurred_date - cast(day(incurred_date) as integer) as incurred_eve,
        paid_date - cast(day(paid_date) as integer) as known_eve,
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
        incurred_date - cast(day(incurred_date) as integer) as incurred_eve,
        reported_date - cast(day(reported_date) as integer) as known_eve,
        0 as paid,
        sum(cast(amount as decimal(18, 4))) as reported,
        null as first_paid,
        min(case when amount != 0 then reported_date end) as first_reported
    from reports
    where reported_date <= $valuation_date
    group by all
),

with_claims as (
    select distinct cast(segment as varchar) as segment, benefit
    from monthly
),

numbered as (
    select
        row_number() over (order by grains.segment, grains.benefit, grain) as triangle,
        with_claims.segment,
        with_claims.benefit,
        grain,
        months,
        by_report
    from with_claims
    inner join grains
        on with_claims.benefit = grains.benefit and with_claims.segment is not distinct from grains.segment
),

claim_cells as (
    select
        triangle,
        by_report,
        (date_diff('month', incurred_eve, $valuation_date) - 1) // months as periods_ago,
        periods_ago - (date_diff('month', known_eve, $valuation_date) - 1) // months as lag,
        sum(paid) as paid,
        sum(reported) as reported,
        min(first_paid) as first_paid,
        min(first_reported) as first_reported
    from monthly
    inner join numbered
        on monthly.benefit = numbered.benefit
        and cast(monthly.segment as varchar) is not distinct from numbered.segment
    group by all
),

origins as (
    select triangle, by_report, unnest(range(max(periods_ago) + 1)) as periods_ago
    from claim_cells
    group by triangle, by_report
),

all_cells as (
    select triangle, by_report, periods_ago, unnest(range(periods_ago + 1)) as lag
    from origins
),

incremental as (
    select
        triangle,
        periods_ago,
        lag,
        coalesce(paid, 0) as paid,
        case when by_report then coalesce(reported, 0) end as reported,
        first_paid,
        first_reported
    from all_cells
    full join claim_cells using (triangle, by_report, periods_ago, lag)
)

select
    segment,
    benefit,
    grain,
    cast(
        date_trunc('month', $valuation_date) - to_months(cast((periods_ago + 1) * months - 1 as integer)) as date
    ) as origin,
    lag,
    round(paid, 2) as paid,
    round(sum(paid) over so_far, 2) as cumulative,
    round(reported, 2) as reported,
    round(sum(reported) filter (by_report) over so_far, 2) as cumulative_reported,
    first_paid,
    first_reported
from incremental
inner join numbered using (triangle)
window so_far as (partition by triangle, periods_ago order by lag rows unbounded preceding)
