"""What was learnt of events and prices, for those who want to know, and what could not be."""

from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, distinct, ratio
from safetystock.solver.forecasting.events.lift import Lift
from safetystock.solver.forecasting.events.terms import PRICE, is_stated


@dataclass(frozen=True)
class EffectsFound:
    """A row for each product and term. An event is taken at the mean of its lines there."""

    stage: Ints
    kind: Ints  # −1 for the price
    is_stated: Bools
    value: Floats  # its size, or the uplift that is stated
    effect: Floats  # its uplift, or the price's elasticity
    own_quarters: Ints  # in which it was measured at this product
    has_past: Bools  # at any product
    next_day: Ints  # on which it begins or changes next, from `today` on; else −1
    capped_day: Ints  # the last on which one began that lay too far outside the past; else −1


def effects_found(lift: Lift, today: int, until: int) -> EffectsFound:
    """Only what begins before the day `until` counts as coming."""
    terms = lift.terms
    first, own = distinct(terms.row, terms.term)
    row, term = terms.row[first], terms.term[first]
    value = ratio(np.bincount(own, terms.value), np.bincount(own))
    effect = lift.effects.final[row, term]
    is_coming = np.where(terms.term == PRICE, terms.first >= today, terms.end > today) & (terms.first < until)
    next_day = np.full(len(first), until)
    np.minimum.at(next_day, own[is_coming], terms.first[is_coming])
    capped_day = np.full(len(first), -1)
    np.maximum.at(capped_day, own[terms.is_capped], terms.first[terms.is_capped])
    return EffectsFound(
        stage=lift.stages[row],
        kind=(term - 1) // 2,
        is_stated=is_stated(term),
        value=np.where(is_stated(term), np.expm1(value * is_stated(term)), value),
        effect=np.where(term == PRICE, 0.0 - effect, np.expm1(effect * value)),
        own_quarters=lift.effects.quarters[row, term],
        has_past=lift.effects.quarters.sum(axis=0)[term] > 0,
        next_day=np.where(next_day < until, next_day, -1),
        capped_day=np.where(effect != 0, capped_day, -1),
    )
