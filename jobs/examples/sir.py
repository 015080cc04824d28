"""A model of your own: when should one lockdown start, and how strict should it be?

epimix optimise --model sir.py:lockdown --minimise infected --limit peak=0.15 --set r0=2.8
"""

variables = {"start": (0, 100), "reduction": (0, 0.8)}


def lockdown(plan: dict[str, float], r0: float = 2.5, days: float = 60) -> dict[str, float]:
    """The shares of people ever infected, and infectious at the peak."""
    S, I, peak, gamma = 1 - 1e-4, 1e-4, 0.0, 0.2
    for day in range(730):
        locked = max(0, min(day + 1, plan["start"] + days) - max(day, plan["start"]))  # share of this day
        infections = r0 * gamma * (1 - plan["reduction"] * locked) * S * I
        S, I = S - infections, I + infections - gamma * I
        peak = max(peak, I)
    return {"infected": 1 - S, "peak": peak}
