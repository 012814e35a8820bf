-- Grain: one row per segment, benefit, grain, incurral period and lag, up to the valuation date.
-- Reads: payments, grains (the benefits to develop, and the months in each one's period).
-- Periods are counted back from the valuation date, so that the latest diagonal is always a whole period.
-- A cell with no payment is a zero; a cell after the valuation date has no row.
with monthly as (
    select
        segment,
        benefit,
        date_diff('month', incurred_date, $valuation_date) as incurred_months_ago,
        date_diff('month', paid_date, $valuation_date) as paid_months_ago,
        sum(cast(amount as decimal(18, 4))) as paid
    from payments
    where paid_date <= $valuation_date
    group by all
),

paid_cells as (
    select
        monthly.segment,
        monthly.benefit,
        grains.grain,
        grains.months,
        incurred_months_ago // months as periods_ago,
        incurred_months_ago // months - paid_months_ago // months as lag,
        sum(monthly.paid) as paid
    from monthly
    inner join grains
        on monthly.benefit = grains.benefit and monthly.segment is not distinct from grains.segment
    group by all
),

spans as (
    select segment, benefit, grain, months, max(periods_ago) + 1 as periods
    from paid_cells
    group by all
),

origins as (
    select segment, benefit, grain, months, unnest(range(periods)) as periods_ago
    from spans
),

all_cells as (
    select segment, benefit, grain, months, periods_ago, unnest(range(periods_ago + 1)) as lag, 0 as paid
    from origins
    union all
    select segment, benefit, grain, months, periods_ago, lag, paid
    from paid_cells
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
        sum(paid) as paid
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
    cast(sum(paid) over (partition by segment, benefit, grain, origin order by lag) as decimal(38, 2)) as cumulative
from incremental
