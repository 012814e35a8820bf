-- Grain: one row per benefit, kind of claim and earlier close.
-- Reads: earlier (this table at the previous close), opening (claim_liabilities then, and what has been transferred
-- since), claim_liabilities, claim_payments (in the book's currency), movements, exchange (each rate's rise).
-- Each close adds its own quarter to what it is handed.
with closes as (
    select held_at from earlier
    union
    select $opening_date as held_at
),

growth as (
    select
        movements.segment,
        component,
        coalesce(exchange.rise, 0) as rise,
        sum(amount) filter (step = 'interest')
        / nullif(
            sum(amount) filter (step in ('opening', 'release_corrections', 'reclassification', 'transfers')), 0
        ) as rate
    from movements
    left join exchange on movements.segment = exchange.segment
    group by all
),

quarter_payments as (
    select claim_payments.benefit, known.first_valued, claim_payments.incurred_date, sum(claim_payments.amount) as amount
    from claim_payments
    left join (select benefit, claim_id, min(first_valued) as first_valued from opening group by all) as known
        on claim_payments.benefit = known.benefit and claim_payments.claim_id = known.claim_id
    where claim_payments.paid_date > $opening_date
    group by all
),

amounts as (
    select
        benefit,
        claims,
        held_at,
        held,
        interest,
        coalesce(transfers, 0) as transfers,
        paid_since,
        0 as still_held,
        0 as undated
    from earlier
    union all
    select
        opening.benefit,
        if(opening.first_valued <= closes.held_at, 'reported', 'ibnr') as claims,
        closes.held_at,
        if(closes.held_at = $opening_date and not opening.transferred, opening.amount, 0) as held,
        cast(
            opening.amount * coalesce(coalesce(growth.rate, 0) * (1 + growth.rise) + growth.rise, 0) as decimal(38, 2)
        ) as interest,
        if(opening.transferred, opening.amount, 0) as transfers,
        0 as paid_since,
        0 as still_held,
        0 as undated
    from opening
    inner join closes
        on closes.held_at = $opening_date
        or least(opening.first_valued, opening.incurred_to) <= closes.held_at
    left join growth on opening.segment = growth.segment and opening.component = growth.component
    union all
    select
        benefit,
        if(first_valued <= held_at, 'reported', 'ibnr') as claims,
        held_at,
        0 as held,
        0 as interest,
        0 as transfers,
        amount as paid_since,
        0 as still_held,
        0 as undated
    from quarter_payments
    inner join closes on least(first_valued, incurred_date) <= held_at
    union all
    select
        benefit,
        if(first_valued <= held_at, 'reported', 'ibnr') as claims,
        held_at,
        0 as held,
        0 as interest,
        0 as transfers,
        0 as paid_since,
        if(least(first_valued, incurred_to) <= held_at, amount, 0) as still_held,
        if(least(first_valued, incurred_to) <= held_at, 0, amount) as undated
    from claim_liabilities
    inner join closes on coalesce(least(first_valued, incurred_from), held_at) <= held_at
),

totals as (
    select
        benefit,
        claims,
        held_at,
        sum(held) as held,
        sum(interest) as interest,
        sum(transfers) as transfers,
        -- One quarter without payments leaves the total unknown for good.
        if(
            count(paid_since) = count(*) and benefit in (select benefit from claim_payments),
            sum(paid_since),
            null
        ) as paid_since,
        sum(still_held) as still_held,
        sum(undated) as undated
    from amounts
    group by benefit, claims, held_at
)

select
    benefit,
    claims,
    held_at,
    held,
    interest,
    transfers,
    paid_since,
    still_held,
    if(undated = 0, held + interest + transfers - paid_since - still_held, null) as surplus,
    if(held > 0, surplus / held, null) as surplus_rate,
    if(undated = 0, null, held + interest + transfers - paid_since - still_held) as surplus_at_most,
    undated
from totals
where held != 0 or paid_since != 0 or still_held != 0
