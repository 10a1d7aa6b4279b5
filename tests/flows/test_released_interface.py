from tests.flows.released_interface import facts
from tests.networks import ROOT


def test_nothing_that_a_release_offered_is_gone(tmp_path):
    files = sorted((ROOT / "tests" / "data" / "interface").glob("*.txt"))
    released = {line for file in files for line in file.read_text().splitlines()}
    assert len(released) > 1000
    assert sorted(released - facts(tmp_path)) == []
