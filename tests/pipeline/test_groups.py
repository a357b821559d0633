import msgspec
import pytest

from pipeline.groups import Group, GroupRules, pack_imsis
from pipeline.plmns import padded_plmn
from pipeline.settings import Settings

RULES = GroupRules(
    (
        Group("listed", listed=pack_imsis(["262010000000005", "001010000000001", "262017700000001"])),
        Group("meters", prefixes=("2620177",), ranges=(("262019000000010", "262019000000020"),)),
        Group("block", ranges=(("2620150", "2620152"),)),
        Group("french guests", prefixes=("208",), network="roaming"),
    )
)


@pytest.mark.parametrize(
    ("imsi", "serving", "expected"),
    [
        ("262011234567890", "", "262-01"),
        ("311280123456789", "262-01", "311-280"),
        ("310260123456789", "", "310-260"),
        ("302720123456789", "", "302-720"),
        ("404451234567890", "", "404-45"),
        ("405511234567890", "", "405-51"),
        ("405854123456789", "", "405-854"),
        ("405034123456789", "", "405-034"),
        ("502121234567890", "", "502-12"),
        ("502153123456789", "", "502-153"),
        ("001010123456789", "001-01", "001-01"),
        ("001010123456789", "001-010", "001-010"),
        ("001001123456789", "001-001", "001-001"),
        ("001010123456789", "001-001", "001-01"),
        ("", "001-01", "unknown"),
    ],
)
def test_without_a_group_the_home_plmn_is_the_group(imsi, serving, expected):
    assert GroupRules().group_of(imsi, serving) == expected


def test_a_configured_home_plmn_settles_the_mnc_length():
    assert GroupRules(home_plmns=("001-001",)).group_of("001001123456789", "262-01") == "001-001"


@pytest.mark.parametrize(
    ("imsi", "expected"),
    [
        ("262010000000005", "listed"),
        ("001010000000001", "listed"),
        ("1010000000001", "101-00"),
        ("262017700000001", "listed"),
        ("262017700000002", "meters"),
        ("262019000000009", "262-01"),
        ("262019000000010", "meters"),
        ("262019000000020", "meters"),
        ("262019000000021", "262-01"),
        ("26201900000002", "262-01"),
        ("262015299999999", "block"),
        ("262015300000000", "262-01"),
        ("208011234567890", "french guests"),
        ("999999999999999", "999-99"),
    ],
)
@pytest.mark.parametrize("codec", [msgspec.json, msgspec.msgpack])
def test_the_first_matching_group_wins_also_after_shipping(imsi, expected, codec):
    rules = codec.decode(codec.encode(Settings(groups=RULES)), type=Settings).groups
    assert rules.group_of(imsi, "262-01") == expected


@pytest.mark.parametrize(
    ("homes", "serving", "expected"),
    [
        ((), "262-01", "home"),
        ((), "262-02", "roaming"),
        ((), "", "262-01"),
        (("262-06", "262-01"), "262-02", "home"),
        (("262-02",), "262-01", "roaming"),
    ],
)
def test_home_and_roaming(homes, serving, expected):
    rules = GroupRules((Group("home", network="home"), Group("roaming", network="roaming")), homes)
    assert rules.group_of("262011234567890", serving) == expected


def test_an_empty_list_matches_nobody():
    assert GroupRules((Group("vip", listed=pack_imsis([])),)).group_of("262011234567890", "") == "262-01"


@pytest.mark.parametrize(
    ("mcc", "mnc", "known", "expected"),
    [
        ("262", "1", [], "262-01"),
        ("312", "20", [], "312-020"),
        ("405", "34", [], "405-034"),
        ("405", "51", [], "405-51"),
        ("1", "1", [], "001-01"),
        ("1", "1", ["001-001"], "001-001"),
        ("001", "01", ["001-001"], "001-01"),
        ("001", "001", [], "001-001"),
    ],
)
def test_lost_zeros_of_a_plmn_come_back(mcc, mnc, known, expected):
    assert padded_plmn(mcc, mnc, known) == expected
