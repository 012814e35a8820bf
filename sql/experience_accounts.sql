-- Grain: one row per coverage in an experience account.
-- Reads: coverages (with their account's date and their pooling terms), premiums, payments, reserved_claims.
-- Counts the months after the accounting date up to the valuation date. Pooling goes by duration, then by month,
-- then by the claim's total, then by share.
with covered as (
    select
        group_id,
        benefit,
        last_day(accounting_date) as accounted_through,
        cast(pool_threshold as decimal(18, 4)) as own_threshold,
        cast(lump_sum_threshold as decimal(18, 4)) as lump_sum_threshold,
        cast(monthly_threshold as decimal(18, 4)) as monthly_threshold,
        pool_after_months,
        pooled_share
    from coverages
),

earned as (
    select group_id, benefit, sum(cast(amount as decimal(18, 4))) as premiums
    from premiums
    inner join covered using (group_id, benefit)
    where month > accounted_through and month <= $valuation_date
    group by all
),

-- Earlier months are kept only where they show how many months a payment is for.
paid_by_month as (
    select
        group_id,
        benefit,
        claim_id,
        last_day(paid_date) as paid_month,
        min(incurred_date) as incurred_date,
        sum(cast(amount as decimal(18, 4))) as paid
    from payments
    inner join covered using (group_id, benefit)
    where paid_date <= $valuation_date and (paid_date > accounted_through or monthly_threshold is not null)
    group by all
),

dated as (
    select
        group_id,
        benefit,
        claim_id,
        paid_month,
        paid,
        coalesce(kind, case benefit when 'ltd' then 'income' when 'waiver' then 'waiver' end) as kind,
        datediff('month', coalesce(start_date, incurred_date), paid_month) + 1 as claim_month,
        elimination_months
    from paid_by_month
    left join reserved_claims using (group_id, benefit, claim_id)
),

-- An income payment is for the months since the last one, or since the elimination period.
income_limits as (
    select
        group_id,
        benefit,
        claim_id,
        paid_month,
        monthly_threshold
        * greatest(1, claim_month - coalesce(lag(claim_month) over claim, elimination_months)) as income_limit
    from dated
    inner join covered using (group_id, benefit)
    where kind in ('income', 'annuity') and monthly_threshold is not null
    window claim as (partition by group_id, benefit, claim_id order by paid_month)
),

by_claim as (
    select
        group_id,
        benefit,
        claim_id,
        -- A claim that carries a reserve is pooled only by terms that apply to the reserve too.
        case when kind is null then lump_sum_threshold when kind = 'waiver' then own_threshold end as threshold,
        sum(paid) as paid,
        sum(
            case
                when claim_month > pool_after_months and kind is distinct from 'annuity' then 0
                else least(paid, income_limit)
            end
        ) as charged
    from dated
    inner join covered using (group_id, benefit)
    left join income_limits using (group_id, benefit, claim_id, paid_month)
    where paid_month > accounted_through
    group by all
),

by_coverage as (
    select group_id, benefit, sum(paid) as paid, sum(least(charged, threshold)) as charged
    from by_claim
    group by all
)

select
    group_id,
    benefit,
    cast(coalesce(premiums, 0) as double) as premiums,
    cast(coalesce(paid, 0) as double) as paid_claims,
    cast(coalesce(charged, 0) as double) * (1 - pooled_share) as charged_claims
from covered
left join earned using (group_id, benefit)
left join by_coverage using (group_id, benefit)
