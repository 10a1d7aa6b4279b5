"""An importer that follows the manual gets every row, and the scorecard every night, whatever goes wrong."""

import csv
import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from safetystock import flows
from safetystock.tasks.runs.network_runs import NetworkRuns
from tests.flows.test_erp_exports import PLAIN
from tests.flows.test_failures import KILLED_RUN
from tests.flows.test_order_exports import export
from tests.flows.test_scorecard import day
from tests.networks import write_network
from tests.stocked_bikes import run_bikes

pytestmark = pytest.mark.usefixtures("module_without_reports")


class Shop:
    """Each stage's level is its mean. `erp` has what the importer took."""

    def __init__(self, root):
        self.root, self.erp = root, {}
        self.history = NetworkRuns(root / "out" / "shop")
        self.file = self.history.folder / "outbox" / "levels.csv"
        self.arguments = ["run", str(root / "shop"), "--direct", "--out", str(root / "out")]

    def write(self, number, a, b, exports=PLAIN + 'min_change = "5%"'):
        write_network(
            self.root / "shop",
            f"as_of = {day(number)}\ncost_curve_points = 0\nmax_shrink = 0\n{exports}",
            bom=None,
            stages=f"stage,cost,lead_time,demand_mean,demand_std\nA,1,1,{a},0\nB,1,1,{b},0\nC,1,1,7,0\n",
            demand="stage,date,quantity\n" + "".join(f"A,{day(each)},150\n" for each in range(-20, number)),
        )

    def run(self, *night, **options):
        if night:
            self.write(*night)
        return flows.run(self.root / "shop", out=self.root / "out", direct=True, **options)

    def take(self):
        """As the manual says: move the file away, and then import it."""
        if not self.file.exists():
            return None
        with self.file.replace(self.root / "taken.csv").open(newline="") as text:
            rows = {row["Id"]: float(row["Level"]) for row in csv.DictReader(text)}
        self.erp |= rows
        return rows


@pytest.fixture
def shop(tmp_path):
    shop = Shop(tmp_path)
    shop.run(0, 100, 50)
    assert shop.take() == {"A": 100, "B": 50, "C": 7}
    return shop


@pytest.mark.slow
def test_rows_wait_until_they_are_taken(shop):
    shop.run(1, 200, 50), shop.run(1, 200, 50), shop.run(2, 204, 60)
    assert shop.take() == {"A": 200, "B": 60}
    shop.run(3, 204, 61)
    assert shop.take() == {}


def test_only_publishing_delivers_and_going_back_delivers_all(shop):
    first = shop.history.latest
    shop.run(1, 300, 50, overrides={"time_step": 1})
    held = shop.run(-1, 200, 50, guard=True)
    assert (bool(held.held), shop.take()) == (True, None)
    flows.approve(held.run_dir)
    assert shop.take() == {"A": 200}
    flows.approve(first)
    assert shop.take() == {"A": 100, "B": 50, "C": 7}


def test_a_held_run_that_was_overtaken_delivers_all(shop):
    held = shop.run(-1, 200, 50, guard=True)
    shop.run(1, 100, 80), shop.take()
    flows.approve(held.run_dir)
    shop.take()
    assert shop.erp == {"A": 200, "B": 50, "C": 7}


def test_an_export_that_is_no_longer_wanted_leaves_no_file(shop):
    shop.run(1, 200, 50), shop.run(2, 200, 50, "")
    assert shop.take() is None


@pytest.mark.slow
def test_old_orders_are_never_delivered_again(tmp_path):
    file = tmp_path / "out" / "network" / "outbox" / "orders.csv"
    first, second = (run_bikes(tmp_path, export("orders.csv")) for _ in range(2))
    flows.approve(second.run_dir)
    assert file.read_bytes() == (second.run_dir / "exports" / "orders.csv").read_bytes()
    flows.approve(first.run_dir)
    assert not file.exists()


def assert_whole_after_the_next_night(shop):
    """Night 2 was to raise A from 100 to 200, and B's change of night 1 had not been taken."""
    was_published = len(shop.history.publications) == 3
    last = shop.run(4, 200, 60)
    shop.take()
    assert shop.erp == {"A": 200, "B": 60, "C": 7}
    scores = last.table("scorecard").set_index("stage").loc["A"]
    assert (scores["windows"], scores["achieved"]) == (4, 0.5 if was_published else 0)


@pytest.fixture
def copies(shop):
    """A shop in that state for each thing that can go wrong."""
    shop.run(1, 100, 60)
    shop.write(2, 200, 60)

    def copy(name):
        other = Shop(shutil.copytree(shop.root, shop.root.with_name(f"{shop.root.name}-{name}")))
        other.erp = dict(shop.erp)
        return other

    return copy


class Killed(BaseException):
    pass


def renames_of(shop, monkeypatch, most=None):
    """Runs it. From rename number `most` on, nothing more reaches the disk, not even a clean-up."""
    done, replace = [], Path.replace

    def replace_or_die(draft, target):
        if len(done) == most:
            raise Killed
        done.append(target)
        return replace(draft, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace_or_die)
        shop.run()
    return done


@pytest.mark.slow
def test_a_kill_at_any_step_and_at_any_point_of_publishing(copies, monkeypatch):
    names = [path.name for path in renames_of(copies("whole"), monkeypatch)]
    sealed = names.index("manifest.sha256")
    steps = [number for number, name in enumerate(names[:sealed]) if name == "manifest.json"][1:]
    assert names[sealed + 2 :] == ["levels.csv", "contents.json", "latest.json", "levels.csv"]
    # Until latest.json is in place nothing has happened, so one shop can take all those kills.
    for points in [*steps, *range(sealed + 1, len(names) - 1)], [len(names) - 1]:
        shop = copies(len(points))
        for most in points:
            with pytest.raises(Killed):
                renames_of(shop, monkeypatch, most)
        assert shop.take() == {"B": 60}
        assert_whole_after_the_next_night(shop)


@pytest.mark.slow
def test_resume_delivers_what_a_kill_left_aside(copies):
    shop = copies("killed")
    script = KILLED_RUN.replace('!= "previous"', '== "outbox" and draft.name == target.name')
    subprocess.run([sys.executable, "-c", script, "levels.csv", "9", *shop.arguments], check=False)
    assert (len(shop.history.publications), shop.take()) == (3, {"B": 60})
    flows.resume(shop.history.latest, direct=True)
    assert shop.take() == {"A": 200, "B": 60}


@pytest.mark.slow
def test_a_full_disk(copies, monkeypatch):
    shop, opened = copies("full"), os.open

    def run_until_full(file):
        def open_unless_full(path, *arguments, **options):
            if full or (Path(path).name.startswith(f".{file}") and Path(path).parent.name != "previous"):
                full.append(path)
                raise OSError(errno.ENOSPC, "No space left on device")
            return opened(path, *arguments, **options)

        full = []
        with monkeypatch.context() as patch:
            patch.setattr(os, "open", open_unless_full)
            shop.run()

    for file in "scorecard.parquet", "contents.json", "latest.json":
        with pytest.raises(OSError, match="No space"):
            run_until_full(file)
    assert shop.take() == {"B": 60}
    assert_whole_after_the_next_night(shop)


@pytest.mark.slow
def test_two_runs_at_once(copies):
    shop = copies("twice")
    command = [sys.executable, "-c", "from safetystock.flows.cli import main; main()", *shop.arguments]
    with shop.history.locked():
        processes = [
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) for _ in range(2)
        ]
        assert all(b"Waiting for another run" in process.stderr.readline() for process in processes)
    for process in processes:
        process.communicate()
    assert [process.returncode for process in processes] == [0, 0]
    assert shop.take() == {"A": 200, "B": 60}
    assert shop.run(4, 200, 60).table("scorecard")[["windows", "achieved"]].values.tolist() == [[4, 0.5]]
