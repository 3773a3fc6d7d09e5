import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sonic import clustering_distance


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), max_size=12))
def test_is_the_fewest_changes_under_any_renaming(pairs):
    renamings = itertools.permutations(range(4))
    fewest = min(sum(a != renaming[b] for a, b in pairs) for renaming in renamings)
    assert clustering_distance([a for a, _ in pairs], [b for _, b in pairs]) == fewest


def test_labels_may_be_names():
    assert clustering_distance(["bull", "bull", "bear", "bear"], [7, 7, 7, -1]) == 1


def test_refuses_clusterings_of_different_users():
    with pytest.raises(ValueError, match="one label for each"):
        clustering_distance([0, 1], [0, 1, 1])
