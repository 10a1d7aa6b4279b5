"""Every tuned constant of the forecasts. A pair is a ramp: a weight rises from 0 to 1 between the two."""

from dataclasses import dataclass
from typing import Final, TypeAlias

Ramp: TypeAlias = tuple[float, float]


@dataclass(frozen=True)
class Parameters:
    """One set serves all histories. Times are in days."""

    # The quickest average halves a sale's weight in this time. Each of the other three is four times slower.
    half_life: float = 7.0
    # This share of their mix stays even, and more for a noisier series: a dip may be a stock-out, and end.
    even_share: Ramp = (0.05, 0.5)
    # In choosing that mix, similar series together count for this many times a series' own errors.
    pool_weight: float = 6.0
    # Growth, or the last level of a forecast that has run out, is carried forward for this long.
    carried_days: int = 91
    # Growth, a season and the gain by forecasting count from this many standard errors.
    standard_errors: float = 2.5
    # A change can be told from noise after this long, and a usual rate from that many periods.
    lasting_days: int = 14
    recent_periods: int = 28
    # With fewer sales, nothing can be called an outlier, a gap or a step.
    fewest_sales: int = 10

    # The chance of a zero is judged by about this many earlier periods.
    zero_memory: float = 200.0
    # −ln of the chance of a run of zeros. In two years of days, chance reaches the end once in 10,000 series.
    gap_surprise: Ramp = (7.0, 16.0)
    # A step is believed by its ratio and by its CUSUM, which the clearest one gathers in 25 to 50 days.
    # Real falls often end again, and believing them sooner costs more than it saves.
    step_ratio: Ramp = (1.5, 2.0)
    step_evidence: Ramp = (50.0, 100.0)
    # A single sale counts for at most this many times the largest other one.
    largest_sale: float = 1.25
    # An item has ended if it has sold nothing for this long, and three times as long as ever before.
    ended_days: float = 56.0
    # The zeros before a launch and after an end must be this unlikely. A wrong end costs more.
    launch_chance: float = 0.005
    end_chance: float = 1e-6

    # Last year's weeks are smoothed over each of these, as a season may be sharp or broad.
    season_bandwidths: tuple[float, ...] = (0.0, 4.0, 8.0, 21.0)
    # Slow swings, such as stock-outs, often fall on the same weeks of two years. They must correlate as much.
    slow_season_correlation: float = 0.85
    # A season may come this much early or late, and miss its expected rise by that share.
    season_shift: int = 4
    season_rise_error: float = 0.25
    # Sales over this long show that an off-season is over.
    onset_days: int = 5
    # A smaller swing changes no decision, and levels that move cost time.
    least_swing: Ramp = (0.01, 0.02)

    # Clark and West's z from which a series is forecast. Stationary ones reach it once in a thousand.
    drift_score: Ramp = (3.25, 4.75)

    # Forecasts are made again from every so many days, and so from every weekday in turn.
    origin_days: int = 5
    # Series are pooled about these coefficients of variation of a week, with at most that many in a pool.
    pool_variations: tuple[float, ...] = (0.2, 0.46, 1.0, 2.2)
    pool_size: int = 300
    # The weight of a past error halves in this time, or in 26 periods if that is longer.
    error_half_life: float = 182.0
    # The calibrator's weights c where the past says little, and the least that they may be.
    prior_weights: tuple[float, ...] = (1.0, 0.5, 0.5, 0.0, 1.0)
    least_weights: tuple[float, ...] = (0.05, 0.0, 0.0, 0.0, 0.5)
    # Those count for this many independent windows, and the family's own tail for that many misses.
    prior_windows: float = 200.0
    prior_misses: float = 15.0
    # An error beyond this many standard deviations is left to the tail, whose margin stays in that range.
    largest_error: float = 4.0
    margin_range: tuple[float, float] = (-0.5, 2.0)
    # Series share good and bad times, so a short history understates the tail. It gets this share of
    # Student's allowance for so few windows.
    short_history: float = 0.4

    # A forecaster loses trust only beyond this many standard errors. To dilute a sound peak costs much.
    clear_record: float = 3.2
    # Its bias may move, at one of these half-lives, if that takes this share off its errors beyond chance.
    bias_half_lives: tuple[float, ...] = (448.0, 112.0, 28.0)
    bias_gain: Ramp = (0.01, 0.03)
    # The bias of all its series counts for this many days of each one's own, which stays within that factor.
    common_bias_days: float = 14.0
    own_bias_limit: float = 5.0
    # With this weight it is believed where it says 0, until its zeros have a record.
    believed_zeros: float = 0.25
    # A combination has errors of its own once it departs from ours by this share of our squared errors.
    departure: Ramp = (0.025, 0.075)
    # A new item borrows the errors of this many, as does one that is to grow by that factor.
    similar_items: int = 15
    outgrown: float = 10.0

    # Products that share an event are taken to correlate by this, until their quarters show how far.
    effect_correlation: float = 0.1
    # Quarters are taken to scatter this many times as much as noise alone makes them, as levels wander.
    # That counts for so many quarters beside the scatter that is seen.
    prior_scatter: float = 2.0
    prior_quarters: float = 3.0
    # An effect this many standard errors from those of similar products is its own.
    lone_effect: float = 4.5
    # A kind of event is used as far as this share of what had been learnt of it came true.
    came_true: Ramp = (0.25, 0.5)
    # A size or a change of price counts up to this many times the largest that the past had.
    extrapolation: float = 1.5
    # A change by the first factor is always believed, and one beyond the second never.
    ordinary_price_change: float = 1.25
    wildest_price: float = 5.0
    # A price that has been the highest for this long is the regular one.
    regular_price_days: int = 84
    # No day is lifted beyond these factors, and below the next its sales tell nothing of the baseline.
    lift_range: tuple[float, float] = (0.01, 100.0)
    least_telling_lift: float = 0.2
    # What events add is taken to be wrong by this share. That counts for so many independent windows.
    event_error: float = 0.25
    prior_events: float = 10.0
    # Events share their luck, so their error is set this many of its standard errors high, up to that in z.
    event_caution: float = 1.645
    most_event_caution: float = 0.3


TUNED: Final = Parameters()
