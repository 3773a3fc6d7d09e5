import pytest

from pipeline.display.verdict import Leader, word_verdict

CLEAR, NARROW = Leader("ann", 0.002, False), Leader("bob", 0.045, True)


@pytest.mark.parametrize(
    ("leaders", "smallest_p", "removed", "start"),
    [
        ([], 0.36, False, "Nobody shows evidence of leading the mood on XYZ (smallest p = 0.36);"),
        ([], 0.059, False, "Nobody shows evidence of leading the mood on XYZ, but it is borderl"),
        ([NARROW], 0.045, False, "bob (p = 0.045, a narrow pass, looks like a feed) shows border"),
        ([CLEAR], 0.002, False, "ann (p = 0.002) shows evidence of leading the mood on XYZ;"),
        ([], 0.5, True, "A leader of the mood on XYZ was found, and has since been removed"),
        ([CLEAR], 0.002, True, "ann (p = 0.002) shows evidence of leading the mood on XYZ, as did"),
    ],
)
def test_the_finding(leaders, smallest_p, removed, start):
    assert word_verdict("XYZ", leaders, smallest_p, 0.33, removed, False).startswith(start)


def test_it_counts_the_checks_and_keeps_a_lack_of_data_apart():
    mixed = ("holds", "too few data", "does not hold", "too few data")
    leaders = [CLEAR._replace(outcomes=mixed), NARROW._replace(outcomes=["holds"] * 4)]
    leaders.append(Leader("cy", 0.01, False, mixed[::-1]))
    assert (
        "; tested again under other choices, ann and cy each hold in 1 of 4 checks (do not hold in "
        "1, too few data to tell in 2) and bob holds in 4 of 4 checks;"
    ) in word_verdict("XYZ", leaders, 0.002, None, False, True)


def test_one_narrow_pass_does_not_make_a_clear_leader_borderline():
    verdict = word_verdict("XYZ", [CLEAR, NARROW], 0.002, None, False, False)
    assert "a narrow pass, looks like a feed) show evidence" in verdict


def test_the_detectable_effect_states_its_assumption_and_one_digit():
    assert "about 1 standard deviation or" in word_verdict("XYZ", [], 0.5, 0.97, False, False)
    assert "half of its users by about 0.3 standard" in word_verdict(
        "XYZ", [], 0.5, 0.334, False, False
    )


@pytest.mark.parametrize(
    ("leaders", "removed", "price_controls", "warns"),
    [
        ([CLEAR], False, False, True),
        ([], True, False, True),
        ([], False, False, False),
        ([CLEAR], False, True, False),
        ([], False, True, False),
    ],
)
def test_it_says_whether_the_price_was_allowed_for(leaders, removed, price_controls, warns):
    verdict = word_verdict("XYZ", leaders, 0.3, 0.33, removed, price_controls)
    assert ("a quick reaction to the price has not been ruled out" in verdict) == warns
    assert ("once the price's returns are allowed for" in verdict) == price_controls
