-- Grain: one row per segment, benefit and calendar year of incurral, with those before the last ten as one.
-- Reads: claim_payments (in the book's currency), claim_liabilities, histories (where a benefit's payments begin,
-- if earlier ones are missing). A year from before then has that day as its paid_from, and a blank in
-- each year of payment that ended before that day with nothing on file.
with amounts as (
    select
        segment,
        benefit,
        year(incurred_date) as incurred,
        year(paid_date) - year(incurred_date) + 1 as paid_in,
        amount as paid,
        0 as liability
    from claim_payments
    union all
    select
        segment,
        benefit,
        if(year(incurred_from) = year(incurred_to), year(incurred_from), null) as incurred,
        null as paid_in,
        0 as paid,
        amount as liability
    from claim_liabilities
),

by_year as (
    select
        segment,
        benefit,
        if(incurred is null, 11, greatest(incurred - year($valuation_date) + 10, 0)) as position,
        sum(if(paid_in = 1, paid, 0)) as year_1,
        sum(if(paid_in = 2, paid, 0)) as year_2,
        sum(if(paid_in = 3, paid, 0)) as year_3,
        sum(if(paid_in = 4, paid, 0)) as year_4,
        sum(if(paid_in > 4, paid, 0)) as later,
        sum(paid) as paid,
        sum(liability) as liability,
        year(max(paid_from)) - max(incurred) as years_unobserved,
        max(paid_from) filter (make_date(incurred, 1, 1) < paid_from) as paid_from
    from amounts
    left join histories using (segment, benefit)
    group by all
)

select
    segment,
    benefit,
    position,
    case position
        when 0 then 'Earlier'
        when 11 then 'Undated'
        else cast(year($valuation_date) + position - 10 as varchar)
    end as incurral_year,
    if(years_unobserved >= 1 and year_1 = 0, null, year_1) as paid_in_year_1,
    if(position >= 10 or (years_unobserved >= 2 and year_2 = 0), null, year_2) as paid_in_year_2,
    if(position >= 9 or (years_unobserved >= 3 and year_3 = 0), null, year_3) as paid_in_year_3,
    if(position >= 8 or (years_unobserved >= 4 and year_4 = 0), null, year_4) as paid_in_year_4,
    if(position < 7, later, null) as paid_later,
    paid,
    liability,
    paid + liability as ultimate,
    paid_from
from by_year
where paid != 0 or liability != 0
