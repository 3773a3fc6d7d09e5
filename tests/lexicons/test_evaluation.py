import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score

from lexicons import evaluate


def test_shares_are_among_the_classified_messages():
    scores = [0.5, 0.2, 0.1, -0.3, -0.4, 0.6, math.nan, 0.0]
    result = evaluate(scores, [True, True, True, True, False, False, True, False])
    assert result[:3] == pytest.approx((6 / 8, 4 / 6, (3 / 4 + 1 / 2) / 2))


@given(st.lists(st.tuples(st.sampled_from([-1, -0.5, 0, 0.2, 1, math.nan]), st.booleans())))
def test_auc_agrees_with_scikit_learn(pairs):
    scores, labels = zip((0.2, True), (0.2, False), *pairs, strict=True)
    assert evaluate(scores, labels).auc == pytest.approx(
        roc_auc_score(labels, np.nan_to_num(scores))
    )


def test_what_one_class_cannot_tell_is_nan():
    np.testing.assert_equal(evaluate([0.5, -0.5], [True, True]), (1, 0.5, np.nan, np.nan))
    assert np.isnan(evaluate([], [])).all()


@pytest.mark.parametrize("labels", [["bullish", "bearish"], [1, -1], [True]])
def test_labels_must_be_one_truth_value_for_each_score(labels):
    with pytest.raises(ValueError, match="True for bullish"):
        evaluate([0.5, -0.5], labels)
