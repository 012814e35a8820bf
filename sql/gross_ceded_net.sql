-- Grain: one row per basis, segment, benefit and gross component.
-- Reads: liabilities, components. A line of reinsurance that covers no one component has a row of its own.
select
    basis,
    segment,
    benefit,
    components.gross_component as component,
    coalesce(sum(amount) filter (where not components.ceded), 0) as gross,
    coalesce(-sum(amount) filter (where components.ceded), 0) as ceded,
    sum(amount) as net
from liabilities
inner join components on liabilities.component = components.component
group by all
