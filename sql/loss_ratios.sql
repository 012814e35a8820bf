-- Grain: one row per segment that has premiums, payments or a liability for incurred claims.
-- Reads: premiums, claim_payments (both in the book's currency), movements, components, exchange (each rate's rise).
-- A figure that was not supplied is blank, and so is all that would rest on it.
with amounts as (
    select segment, 'premiums' as item, if(date_diff('month', month, $valuation_date) < 3, amount, 0) as amount
    from premiums
    union all
    select segment, 'claims' as item, if(date_diff('month', paid_date, $valuation_date) < 3, amount, 0) as amount
    from claim_payments
    union all
    select movements.segment, movements.step as item, movements.amount
    from movements
    inner join components on movements.component = components.component
    where components.incurred_claims
),

totals as (
    select
        segment,
        sum(amount) filter (item = 'premiums') as earned_premiums,
        sum(amount) filter (item = 'claims') as paid_claims,
        if($has_previous, sum(if(item = 'opening', amount, 0)), null) as opening_liability,
        sum(if(item = 'closing', amount, 0)) as closing_liability,
        if($has_previous, sum(if(item = 'interest', amount, 0)), null) as interest,
        if(
            $has_previous,
            sum(if(item in ('release_corrections', 'reclassification', 'transfers', 'exchange_rates'), amount, 0)),
            null
        ) as moved
    from amounts
    group by all
),

-- The movement runs at the previous close's exchange rates, and premiums and payments are at this close's.
converted as (
    select
        totals.segment,
        moved - cast(
            (closing_liability - opening_liability - interest - moved) * coalesce(exchange.rise, 0) as decimal(38, 2)
        ) as transfers
    from totals
    left join exchange on totals.segment = exchange.segment
)

select
    segment,
    earned_premiums,
    paid_claims,
    opening_liability,
    closing_liability,
    interest,
    transfers,
    paid_claims + closing_liability - opening_liability - interest - transfers as incurred_claims,
    if(earned_premiums > 0, incurred_claims / earned_premiums, null) as loss_ratio
from totals
inner join converted using (segment)
