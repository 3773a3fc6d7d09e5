from hypothesis import given
from hypothesis import strategies as st

from pipeline.fit.lineage import match_lineages


def test_a_split_keeps_the_label_on_the_larger_part():
    before = dict.fromkeys(range(5), 4)
    assert match_lineages(before, {0: 1, 1: 1, 2: 2, 3: 2, 4: 2}, highest=6) == {2: 4, 1: 7}


def test_a_community_of_strangers_gets_a_new_label():
    assert match_lineages({1: 1, 2: 2}, {1: 1, 2: 1, 3: 2}, highest=2)[2] == 3
    assert match_lineages({}, {1: 1, 2: 2}, highest=0) == {1: 1, 2: 2}


@given(st.lists(st.integers(1, 4), min_size=1), st.permutations([1, 2, 3, 4]))
def test_renumbering_changes_no_users_label(labels, order):
    before = dict(enumerate(labels))
    now = {user: order[label - 1] for user, label in before.items()}
    lineages = match_lineages(before, now, highest=4)
    assert {user: lineages[community] for user, community in now.items()} == before
