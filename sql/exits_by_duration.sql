-- Grain: one row per segment, component and band of duration at the previous close.
-- Reads: opening (that close's best estimate by record), starts (its records, less undecided claims), record_exits.
-- Deaths stand apart where a rate expects them and the register or a status can show them; else they are terminations.
with exposed as (
    select
        opening.segment,
        opening.component,
        date_diff('month', starts.started, $opening_date) + 1 as months,
        opening.expected_deaths is not null
        and ((opening.member_id is not null and $has_register) or starts.has_status) as apart,
        cast(opening.lives as decimal(18, 9)) as lives,
        cast(coalesce(opening.expected_deaths, 0) as decimal(18, 9)) as deaths,
        cast(coalesce(opening.expected_terminations, 0) as decimal(18, 9)) as terminations,
        cast(opening.amount as double) / opening.lives as amount_each,
        coalesce(record_exits.cause, 'stayed') as cause,
        cast(record_exits.lives as decimal(18, 9)) as lives_left,
        record_exits.amount as released
    from opening
    inner join starts on opening.valued_as = starts.valued_as and opening.record_id = starts.record_id
    left join record_exits
        on opening.segment = record_exits.segment
        and opening.benefit = record_exits.benefit
        and opening.component = record_exits.component
        and opening.record_id = record_exits.record_id
),

banded as (
    select
        segment,
        component,
        case
            when months <= 12 then 1
            when months <= 24 then 2
            when months <= 60 then 3
            when months <= 120 then 4
            when months > 120 then 5
            else 6
        end as position,
        cast(sum(lives) as double) as lives,
        cast(sum(deaths) filter (apart) as double) as expected_deaths,
        cast(sum(if(cause = 'death', lives_left, 0)) filter (apart) as double) as actual_deaths,
        cast(sum(terminations + if(apart, 0, deaths)) as double) as expected_terminations,
        cast(sum(if(cause = 'termination' or (cause = 'death' and not apart), lives_left, 0)) as double)
            as actual_terminations,
        sum(cast(amount_each * (deaths + terminations) as decimal(18, 2))) as expected_release,
        sum(if(cause in ('death', 'termination'), released, 0)) as actual_release
    from exposed
    where cause != 'excluded'
    group by all
)

select
    segment,
    component,
    position,
    ['Year 1', 'Year 2', 'Years 3 to 5', 'Years 6 to 10', 'Over 10 years', 'Not known'][position] as duration,
    lives,
    expected_deaths,
    actual_deaths,
    actual_deaths / nullif(expected_deaths, 0) as death_ratio,
    expected_terminations,
    actual_terminations,
    actual_terminations / nullif(expected_terminations, 0) as termination_ratio,
    expected_release,
    actual_release
from banded
