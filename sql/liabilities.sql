-- Grain: one row per basis, segment, benefit, component and group.
-- Reads: record_values. Assets are negative.
select basis, segment, benefit, component, group_id, sum(amount) as amount
from record_values
group by all
