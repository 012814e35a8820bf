-- Grain: two rows for each segment and component that changed: one on the balance sheet, one in income.
-- Reads: movements, components, accounts (each component's code on each side).
-- A rise in a liability, or a fall in an asset, is a credit on the balance sheet.
with changes as (
    select segment, component, sum(if(step = 'closing', amount, -amount)) as rise
    from movements
    where step in ('opening', 'closing')
    group by all
),

entries as (
    select row_number() over (order by segment, component) as entry, segment, component, rise
    from changes
    where rise != 0
)

select
    entries.entry,
    accounts.posted_to,
    accounts.account,
    accounts.account_name,
    accounts.account_from,
    entries.segment,
    entries.component,
    components.title || if($has_previous, ': change in the quarter', ': whole balance at the first close')
        as description,
    greatest(if(accounts.posted_to = 'income', entries.rise, -entries.rise), 0) as debit,
    greatest(if(accounts.posted_to = 'income', -entries.rise, entries.rise), 0) as credit
from entries
inner join components on entries.component = components.component
inner join accounts on entries.component = accounts.component
