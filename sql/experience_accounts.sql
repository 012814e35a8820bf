-- Grain: one row per refund account.
-- Reads: accounts, coverages, premiums, payments.
-- Counts the group's refund coverages, over the months after its accounting date up to the valuation date.
with covered as (
    select
        accounts.group_id,
        coverages.benefit,
        cast(coverages.annual_premium as decimal(18, 4)) as annual_premium,
        last_day(accounts.accounting_date) as accounted_through,
        cast(accounts.pool_threshold as decimal(18, 4)) as pool_threshold
    from accounts
    inner join coverages on accounts.group_id = coverages.group_id
    where coverages.arrangement = 'refund'
),

in_force as (
    select group_id, sum(annual_premium) as annual_premium
    from covered
    group by all
),

earned as (
    select group_id, sum(cast(amount as decimal(18, 4))) as premiums
    from premiums
    inner join covered using (group_id, benefit)
    where month > accounted_through and month <= $valuation_date
    group by all
),

paid_by_claim as (
    select group_id, benefit, claim_id, pool_threshold, sum(cast(amount as decimal(18, 4))) as paid
    from payments
    inner join covered using (group_id, benefit)
    where paid_date > accounted_through and paid_date <= $valuation_date
    group by all
),

-- A claim that carries a reserve is not pooled by the threshold, which would leave its reserve unpooled.
charged as (
    select
        group_id,
        sum(paid) as paid,
        sum(case when benefit != 'ltd' and paid > pool_threshold then paid - pool_threshold else 0 end) as pooled
    from paid_by_claim
    group by all
)

select
    group_id,
    cast(coalesce(in_force.annual_premium, 0) as double) as annual_premium,
    cast(coalesce(earned.premiums, 0) as double) as premiums,
    cast(coalesce(charged.pooled, 0) as double) as pooled_claims,
    cast(coalesce(charged.paid - charged.pooled, 0) as double) as claims
from accounts
left join in_force using (group_id)
left join earned using (group_id)
left join charged using (group_id)
