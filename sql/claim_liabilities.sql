-- Grain: one row per segment, benefit, component, and reported claim or period of incurral.
-- Reads: record_values (statement, incurred claims), claims (their dates), ibnr (statement), earlier (this table
-- at the previous close). What is taken off the IBNR for a known claim has that claim's date, and stays IBNR.
with periods as (
    select
        coalesce(segment, benefit) as segment,
        benefit,
        origin,
        coalesce(lead(origin) over (partition by segment, benefit order by origin) - 1, $valuation_date) as last_day
    from ibnr
    where origin is not null
),

known as (
    select benefit, claim_id, min(first_valued) as first_valued
    from earlier
    group by all
),

dated as (
    select
        record_values.segment,
        record_values.benefit,
        record_values.component,
        if(claims.reported, record_values.record_id, null) as claim_id,
        coalesce(claims.incurred_date, periods.origin) as incurred_from,
        coalesce(claims.incurred_date, periods.last_day) as incurred_to,
        sum(record_values.amount) as amount
    from record_values
    left join claims
        on record_values.valued_as = claims.valued_as and record_values.record_id = claims.record_id
    left join periods
        on record_values.segment = periods.segment
        and record_values.benefit = periods.benefit
        and record_values.record_id = cast(periods.origin as varchar)
    group by all
)

select
    dated.segment,
    dated.benefit,
    dated.component,
    dated.claim_id,
    if(dated.claim_id is null, null, coalesce(known.first_valued, $valuation_date)) as first_valued,
    dated.incurred_from,
    dated.incurred_to,
    dated.amount
from dated
left join known on dated.benefit = known.benefit and dated.claim_id = known.claim_id
