-- Grain: one row per segment and component.
-- Reads: liabilities, components. Assets are negative, so each column adds up to the net liability.
with by_basis as (
    select
        segment,
        component,
        coalesce(sum(amount) filter (where basis = 'best_estimate'), 0) as best_estimate,
        coalesce(sum(amount) filter (where basis = 'statement'), 0) as statement
    from liabilities
    group by all
)

select
    components.side,
    by_basis.segment,
    component,
    components.title as description,
    best_estimate,
    statement - best_estimate as provision,
    statement
from by_basis
inner join components using (component)
