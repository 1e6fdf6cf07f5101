"""A scheme's upper bound on the sum rate, and the schemes that it covers."""

from wpcn_sim.core.measures.estimates import Evidence


def upper_bound(e: Evidence) -> float | None:
    return e.tally["upper_bound"] if e.policy.scope(e.setting.curves) else None


def scope(e: Evidence) -> str | None:
    covered, channel = e.policy.scope(e.setting.curves), e.setting.channel
    return covered and covered + (f" with the {channel.beam} beam" if channel.antennas > 1 else "")
