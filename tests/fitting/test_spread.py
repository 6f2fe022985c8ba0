from famc.fitting.scatter import spread_cautions


def test_an_implausible_spread_is_named_with_the_value_that_a_link_takes():
    assert spread_cautions(0.12) == []
    [caution] = spread_cautions(1.4)
    assert "by 140%" in caution
    assert "release_spread of 1," in caution
