-- Grain: one row per segment, for gross business and for the reinsurers' share.
-- Reads: cash_flows, liabilities, components. A flow that opens a month belongs to that month.
with amounts as (
    select
        segment,
        benefit,
        component,
        month + if(in_advance, 1, 0) as month,
        if(kind = 'adjustment', 0, amount) as cash,
        if(kind = 'adjustment', 0, present_value) as discounted,
        if(kind = 'adjustment', present_value, 0) as adjustment,
        0 as liability
    from cash_flows
    where basis = 'statement'
    union all
    select segment, benefit, component, null as month, 0 as cash, 0 as discounted, 0 as adjustment, amount as liability
    from liabilities
    where basis = 'statement'
),

lines as (
    select
        segment,
        benefit,
        component,
        sum(if(month <= 12, cash, 0)) as within_1_year,
        sum(if(month between 13 and 60, cash, 0)) as years_2_to_5,
        sum(if(month between 61 and 120, cash, 0)) as years_6_to_10,
        sum(if(month between 121 and 240, cash, 0)) as years_11_to_20,
        sum(if(month > 240, cash, 0)) as later,
        sum(cash) as undiscounted,
        sum(discounted - cash) as discount,
        sum(adjustment) as adjustments,
        sum(liability) as liability,
        sum(liability - discounted - adjustment) as rest,
        count(month) > 0
        and abs(sum(liability - discounted - adjustment)) <= 1 + count(month) / 100 + sum(abs(discounted)) / 1e6
            as projected
    from amounts
    group by segment, benefit, component
)

select
    if(components.ceded, 'ceded', 'gross') as business,
    lines.segment,
    sum(within_1_year) as within_1_year,
    sum(years_2_to_5) as years_2_to_5,
    sum(years_6_to_10) as years_6_to_10,
    sum(years_11_to_20) as years_11_to_20,
    sum(later) as later,
    sum(undiscounted) as undiscounted,
    sum(discount) as discount,
    sum(adjustments) as adjustments,
    sum(if(projected, 0, rest)) as not_projected,
    sum(if(projected, rest, 0)) as rounding,
    sum(liability) as liability
from lines
inner join components on lines.component = components.component
group by all
