"""The formulas of docs/ifrs17.md as one plain loop, which shares nothing with the library."""

from collections import defaultdict
from itertools import zip_longest

import numpy as np

NAMES = ("premiums", "acquisition", "claims", "investment", "units", "unpaid", "risk", "unpaid_risk")


def curve(rates, age=0):
    spots = np.atleast_1d(rates)

    def v(months):
        return (1 + np.interp(months / 12, range(1, len(spots) + 1), spots)) ** (-months / 12)

    return lambda months: v(age + months) / v(age)


def by_hand(case):
    """The figures by group and period."""
    done = defaultdict(lambda: defaultdict(float))
    for name, group in sorted(case["groups"].items(), key=lambda item: item[1].get("held", False)):
        one_group(case, name, group, done)
    return done


def one_group(case, name, g, done):
    months, step = case["period_months"], case["step_months"]
    k, held, paa, vfa = months // step, g.get("held"), g["model"] == "paa", g["model"] == "vfa"

    def value(e, v, *lists, lag=1):
        return sum(x * v(step * (t + lag)) for n in lists for t, x in enumerate(e[n]))

    def out(e, v):
        return value(e, v, "claims", "investment")

    def pv(e, v):
        return out(e, v) + value(e, v, "acquisition", lag=0) - value(e, v, "premiums", lag=0)

    def ra(e, which="risk"):
        return sum(e[which][:1])

    def fcf(e, v, d):
        return pv(e, v) - d * out(e, v) + ra(e)

    def gap(e, v, locked):
        both = [value(e, each, "unpaid") + (0 if paa else pv(e, each)) for each in (v, locked)]
        return both[0] - both[1] if g.get("oci") else 0

    def covered(number, figure):
        return sum(share * done[other, number][figure] for other, share in g.get("covers", {}).items())

    def absorb(gain, recovered):
        nonlocal csm, lc
        before, margin = (csm, lc), csm - lc + gain
        csm, lc = (csm + gain + recovered, lc + recovered) if held else (max(margin, 0), max(-margin, 0))
        o["losses"] += lc - before[1]
        return csm - before[0]

    empty = {n: [] for n in NAMES}
    z, v1, d1 = empty | g.get("opening", {}), curve(g["rate"]), g.get("default_rate", 0)
    locked, age = g.get("locked_rate", g["rate"]), g.get("age_months", 0)
    deferred, unearned = g.get("opening_deferred", 0), g.get("opening_unearned", 0)
    margin = g["fair_value"] - fcf(z, v1, d1) if "fair_value" in g else g.get("opening_csm", 0)
    csm, lc = (margin, covered(0, "loss_component")) if held else (max(margin, 0), max(-margin, 0))
    if paa:
        lc = (lc if held else max(fcf(z, v1, d1) - unearned + deferred, 0)) if sum(z["units"]) else 0
    done[name, 0]["loss_component"], last_gap, released, units = lc, gap(z, v1, curve(locked, age)), 0, 0
    for number, p in enumerate(g["periods"], g.get("start", 1)):
        o = done[name, number]
        if not case["year_to_date"] or (number - 1) * months % 12 == 0:
            released = units = 0
        v0, d0, age, locked = v1, d1, age + months, p.get("locked_rate", locked)
        v1, d1, vl = curve(p["rate"]) if "rate" in p else v0, p.get("default_rate", d0), curve(locked, age)
        new = empty | p.get("new", {})
        e = {n: [a + b for a, b in zip_longest(z[n], new[n], fillvalue=0)] for n in NAMES}
        copy = e | p.get("financial", {})
        x, r = {n: sum(copy[n][:k]) for n in NAMES}, {n: copy[n][k:] for n in NAMES}
        z, a = r | p.get("estimate", {}), x | p.get("actual", {})
        paid, left = a.get("paid", a["claims"] + a["investment"] + x["unpaid"]), sum(z["units"])
        f = a["units"] / (a["units"] + left) if left else 1
        amortised = f * (deferred + a["acquisition"] + sum(z["acquisition"]))
        amortised = a["acquisition"] if g.get("expense_acquisition") else amortised
        deferred += a["acquisition"] - amortised
        closing_lc, finance = covered(number, "loss_component") if left else 0, 0
        if paa:
            unearned += a["premiums"] - a["investment"]
            o["revenue"] = f * (unearned + sum(z["premiums"]) - sum(z["investment"]))
            unearned -= o["revenue"]
            tested = closing_lc if held or not left else max(fcf(z, v1, d1) - unearned + deferred, 0)
            o["losses"], lc, o["lrc"] = tested - lc, tested, unearned - deferred + tested
        else:
            live, csm = bool(sum(e["units"])), csm + released
            o["new_csm"] = absorb(-fcf(new, v0, d0), live * covered(number, "new_losses"))
            o["new_losses"], accretion = o["losses"], curve(g.get("accretion_rate", locked))
            o["csm_interest"] = 0 if vfa else csm * (accretion(age - months) / accretion(age) - 1)
            csm += o["csm_interest"]
            service = x["claims"] + ra(e) - ra(r)
            if held:
                o["loss_finance"] = live * covered(number, "loss_finance")
            elif not vfa and out(e, v0) + ra(e):
                interest = out(r, v1) + x["claims"] + x["investment"] - out(e, v0)
                o["loss_finance"] = lc * interest / (out(e, v0) + ra(e))
            lc += o["loss_finance"]
            whole = service + value(r, v1, "claims") + ra(r)
            o["loss_allocated"] = 0 if held else lc * service / whole if whole else lc
            lc -= o["loss_allocated"]
            revised, more = pv(z, vl) - pv(r, vl), {n: a[n] - x[n] for n in NAMES}
            current = more["premiums"] if g.get("premium_experience") == "current" else 0
            cost = (
                revised
                + ra(z)
                - ra(r)
                + more["investment"]
                + more["acquisition"]
                - more["premiums"]
                + current
            )
            finance = pv(z, v1) - pv(e, v0) - revised
            finance += x["acquisition"] + x["claims"] + x["investment"] - x["premiums"]
            if vfa:
                cost, finance = cost + finance - p["underlying_return"], p["underlying_return"]
            o["csm_change"] = absorb(
                -cost, live * (covered(number, "losses") - covered(number, "new_losses"))
            )
            if held or not left:
                o["loss_allocated"], lc = o["loss_allocated"] + lc - closing_lc, closing_lc
            units += a["units"]
            release = csm * (units / (units + left) if left else 1)
            o["csm_release"], csm, released = release - released, csm - release, release
            o["revenue"] = service - o["loss_allocated"] + o["csm_release"] + amortised + current
            o.update(csm=csm, lrc=fcf(z, v1, d1) + csm, risk=ra(z), pv=fcf(z, v1, d1) - ra(z))
        unpaid0, unpaid1 = value(e, v0, "unpaid"), value(z, v1, "unpaid")
        unwound = value(r, v1, "unpaid") + x["unpaid"] - unpaid0
        rise = unpaid1 + ra(z, "unpaid_risk") - unpaid0 - ra(e, "unpaid_risk")
        o.update(loss_component=lc, lic=(1 - d1) * unpaid1 + ra(z, "unpaid_risk"))
        o["past_service"] = rise - unwound + paid - a["claims"] - a["investment"]
        o["service_expense"] = a["claims"] + o["past_service"] + amortised + o["losses"] - o["loss_allocated"]
        o["oci"], last_gap = gap(z, v1, vl) - last_gap, gap(z, v1, vl)
        o["finance_expense"] = finance + o["csm_interest"] + unwound - o["oci"]
        o["non_performance"] = d0 * unpaid0 - d1 * unpaid1 + (0 if paa else d0 * out(e, v0) - d1 * out(z, v1))
        o["profit"] = o["revenue"] - o["service_expense"] - o["finance_expense"] - o["non_performance"]
        o["cash"] = a["premiums"] - a["acquisition"] - paid
        if held:
            o.update({figure: -amount for figure, amount in o.items()})
