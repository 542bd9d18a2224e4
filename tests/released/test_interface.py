"""Programs written against the released interface keep working.

`stored/interface-1.json` is the record of commit f7d05a7, and `interface-2.json` that of 131bd9a.
Neither is ever written again.
"""

import json
from pathlib import Path

import pytest

import bigcsn
from bigcsn import cli
from bigcsn.files import project
from released import interface

STORED = Path(__file__).parent / "stored"


def broken(release=1):
    released = json.loads((STORED / f"interface-{release}.json").read_bytes())
    return "; ".join(interface.breaks(released, interface.record()))


@pytest.mark.parametrize("release", [1, 2])
def test_every_released_name_flag_and_key_still_stands(release):
    assert broken(release) == ""


@pytest.mark.parametrize(
    ("function", "said"),
    [
        (lambda: 0, "write_report results is gone"),
        (lambda folder: 0, "write_report results is gone"),
        (lambda *, results: 0, "position was 0 and is None"),
        (lambda results, style: 0, "style is newly required"),
    ],
)
def test_a_changed_argument_is_noticed(monkeypatch, function, said):
    monkeypatch.setattr(bigcsn, "write_report", function)
    assert said in broken()


def test_a_new_optional_argument_is_no_break(monkeypatch):
    monkeypatch.setattr(bigcsn, "write_report", lambda results, *, style=None: 0)
    assert broken() == ""


def test_a_renamed_flag_is_noticed(monkeypatch):
    add = cli.argparse._ActionsContainer.add_argument

    def renaming(parser, *flags, **options):
        return add(parser, *(flag.replace("--dry-run", "--dry") for flag in flags), **options)

    monkeypatch.setattr(cli.argparse._ActionsContainer, "add_argument", renaming)
    assert "invert --dry-run is gone" in broken()


def test_a_removed_key_is_noticed(monkeypatch):
    monkeypatch.delitem(project.TimeDepth.model_fields, "one_way")
    assert "wells time_depth one_way is gone" in broken()
