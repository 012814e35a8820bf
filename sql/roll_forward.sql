-- Grain: one row per step of the movement, with all changes of assumption as one.
-- Reads: movements, components.
select
    min(movements.position) as position,
    if(movements.assumption is null, movements.step, 'assumptions') as step,
    sum(if(not components.ceded and components.side = 'liability', movements.amount, 0)) as gross_liabilities,
    sum(if(not components.ceded and components.side = 'asset', movements.amount, 0)) as other_assets,
    sum(if(components.ceded, movements.amount, 0)) as reinsurers_share,
    sum(movements.amount) as net
from movements
inner join components on movements.component = components.component
group by all
