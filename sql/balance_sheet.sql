-- Grain: one row per segment and component that this close or the previous one holds.
-- Reads: liabilities, opening (the previous close's statement liabilities), components.
-- Assets are negative, so each column adds up to the net liability.
with by_basis as (
    select
        segment,
        component,
        sum(amount) filter (where basis = 'best_estimate') as best_estimate,
        sum(amount) filter (where basis = 'statement') as statement
    from liabilities
    group by all
),

at_previous as (
    select segment, component, sum(opening) as previous
    from opening
    group by all
),

lines as (
    select
        coalesce(by_basis.segment, at_previous.segment) as segment,
        coalesce(by_basis.component, at_previous.component) as component,
        coalesce(by_basis.best_estimate, 0) as best_estimate,
        coalesce(by_basis.statement, 0) as statement,
        if($has_previous, coalesce(at_previous.previous, 0), null) as previous
    from by_basis
    full join at_previous on by_basis.segment = at_previous.segment and by_basis.component = at_previous.component
)

select
    components.side,
    lines.segment,
    lines.component,
    components.title as description,
    best_estimate,
    statement - best_estimate as provision,
    statement,
    previous,
    statement - previous as change
from lines
inner join components on lines.component = components.component
