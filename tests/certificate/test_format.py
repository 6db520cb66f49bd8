"""The file: what goes in comes out, the manual names every field, and damage is refused."""

import copy
import dataclasses
import os
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest

import robaudit
from robaudit._certificate import Certificate, ProofPart, certificate_bytes, read_certificate
from robaudit._certificate.archive import DTYPES
from robaudit._certificate.codec import record_types
from robaudit._kernel import steps
from tests.audit.samples import FORMULA, panel
from tests.certificate.editing import arrays_of, members, with_arrays, zipped

MANUAL = Path(__file__).parents[2] / "docs" / "certificates.md"
ROUNDS = 5000 if os.environ.get("ROBAUDIT_EXHAUSTIVE") else 150


@pytest.fixture(scope="module")
def audited(tmp_path_factory):
    path = tmp_path_factory.mktemp("proof") / "proof.cert"
    result = robaudit.audit(panel(), FORMULA, method="enclosure", effort=0.2, certificate=path)
    assert result.exact and result.lower > 3
    return result, path.read_bytes()


@pytest.fixture
def check(audited, tmp_path):
    def run(content, result=audited[0]):
        (tmp_path / "edited.cert").write_bytes(content)
        return result.verify(certificate=tmp_path / "edited.cert")

    return run


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(), (0, 3), (5,), (2, 3, 4)])
def test_arrays_keep_their_type_shape_and_bits(dtype, shape, tmp_path):
    array = np.asarray(np.random.default_rng(0).uniform(0, 100, shape[::-1]).astype(dtype).T)
    data = {"own": array, "nested": (1, 0.1, None, "text", True, {"step": steps.Narrow(3)})}
    part = ProofPart(1 / 3, 1, (steps.Squeeze(array), steps.End()), data)
    (tmp_path / "c").write_bytes(certificate_bytes(Certificate("1", None, 9, {}, (part,))))
    [read] = read_certificate(tmp_path / "c", 9).parts
    for back in (read.steps[0].weights, read.data["own"]):
        assert (back.dtype, back.shape, back.tobytes()) == (array.dtype, shape, array.tobytes())
    assert (read.threshold, read.index, read.data["nested"]) == (1 / 3, 1, data["nested"])
    index, numbers = members((tmp_path / "c").read_bytes())
    [by_the_manual] = arrays_of(index, numbers)
    assert np.array_equal(by_the_manual, array)


def test_a_proof_read_and_written_again_gives_the_same_bytes(audited, tmp_path):
    (tmp_path / "c").write_bytes(audited[1])
    assert certificate_bytes(read_certificate(tmp_path / "c", 150)) == audited[1]


@pytest.mark.parametrize("name", record_types())
def test_the_manual_gives_every_field_of_every_record(name):
    manual = MANUAL.read_text(encoding="utf-8")
    section = re.search(rf"^### `{name}`\n(.*?)(?=^#|\Z)", manual, re.MULTILINE | re.DOTALL)
    assert section, f"docs/certificates.md needs a section ### `{name}`"
    listed = re.findall(r"^\| `(\w+)` \|", section[1], re.MULTILINE)
    assert listed == [field.name for field in dataclasses.fields(record_types()[name])]


def edited(content, change):
    index, numbers = members(content)
    change(index)
    return zipped(index, numbers)


def first_steps(index):
    return index["content"]["parts"][0]["steps"]


def declaring(size, content):
    """The file with a false size for its arrays, in the archive's directory."""
    at = content.rindex(b"PK\x01\x02") + 24
    return content[:at] + size.to_bytes(4, "little") + content[at + 4 :]


DAMAGE = {
    "empty": (lambda _: b"", "not a certificate"),
    "cut off": (lambda content: content[: len(content) // 2], "damaged"),
    "not json": (lambda _: zipped("{", b""), "damaged"),
    "deep": (lambda _: zipped("[" * 10**5, b""), "damaged"),
    "bzip2": (lambda content: zipped(*members(content), zipfile.ZIP_BZIP2), "deflate"),
    "long index": (lambda _: zipped(" " * 2**25 + "{}", b""), "too large"),
    "declared size": (lambda content: declaring(2**31, content), "too large"),
    "understated size": (lambda content: declaring(10, content), "damaged"),
}
CHANGES = {
    "later format": (lambda index: index.update(version=2), "Upgrade robaudit"),
    "huge shape": (lambda index: index["arrays"].append(["<f8", [10**6] * 2]), "too large"),
    "huge and empty": (lambda index: index["arrays"].append(["<f8", [0, 10**12]]), "too large"),
    "objects": (lambda index: index["arrays"].append(["|O", [0]]), "impossible type"),
    "unknown step": (lambda index: first_steps(index).append({"type": "Trust"}), "not know"),
    "missing field": (lambda index: first_steps(index)[0].pop("k"), "fields"),
    "wrong type": (lambda index: first_steps(index)[0].update(k="3"), "wrong type"),
    "not a number": (lambda index: first_steps(index)[0].update(k=float("nan")), "not finite"),
    "endless": (lambda index: first_steps(index).extend([{"type": "Tighten"}] * 5000), "time"),
}


@pytest.mark.parametrize("kind", [*DAMAGE, *CHANGES])
def test_damage_gets_a_short_message(kind, audited, check, monkeypatch):
    monkeypatch.setattr("robaudit._certificate.cost._SECONDS", 1.0)
    change, words = {**DAMAGE, **CHANGES}[kind]
    content = change(audited[1]) if kind in DAMAGE else edited(audited[1], change)
    with pytest.raises(robaudit.InputError, match=words) as error:
        check(content)
    assert len(str(error.value).partition(".cert")[2]) < 200


def test_steps_that_would_fill_the_memory_are_refused(audited, check, tmp_path):
    (tmp_path / "c").write_bytes(audited[1])
    certificate = read_certificate(tmp_path / "c", 150)
    [part] = certificate.parts
    cut = next(step for step in part.steps if isinstance(step, steps.Cut))
    lists = steps.Lists(
        np.arange(1), 2, np.zeros((1, 64)), np.zeros((1, 64, 64)), np.ones((4000, 1))
    )
    layout = dataclasses.replace(part.steps[1], promoted=np.arange(50_000))
    for step in (dataclasses.replace(cut, lists=(lists,)), layout):
        parts = (dataclasses.replace(part, steps=(*part.steps[:2], step)),)
        with pytest.raises(robaudit.InputError, match="memory"):
            check(certificate_bytes(dataclasses.replace(certificate, parts=parts)))


JUNK = [None, True, -1, 0, 1, 7, 2**62, 10**30, 0.5, -1e308, 1e-320, "", "End", [], [[]], {}]


def places(value):
    """Every (container, key) in a JSON value."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def with_other_bytes(content, rng):
    data = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        at = rng.choice([rng.integers(len(data)), rng.integers(60), -rng.integers(1, 150)])
        data[at] = rng.integers(256)
    return bytes(data)


def with_other_values(content, rng):
    index, numbers = members(content)
    every = list(places(index))
    (holder, key), (other, other_key) = (every[at] for at in rng.integers(len(every), size=2))
    choice = rng.integers(4)
    if choice == 0:
        del holder[key]
    elif choice == 1:
        holder[key] = copy.deepcopy(other[other_key])
    elif choice == 2:
        holder[key] = JUNK[rng.integers(len(JUNK))]
    else:
        holder[key] = {"array": int(rng.integers(len(index["arrays"])))}
    return zipped(index, numbers)


def with_other_arrays(content, rng):
    index, numbers = members(content)
    arrays = arrays_of(index, numbers)
    array = arrays[at := rng.integers(len(arrays))]
    with np.errstate(all="ignore"):
        choices = [
            array.astype(DTYPES[rng.integers(len(DTYPES))]),
            array * rng.choice([-1, 0, 0.5, 1.01, 1e20, 1e300, np.nan]),
            array.T,
            array[..., :0],
            array[None],
            np.roll(array, 1),
            np.zeros(rng.integers(0, 4, array.ndim), array.dtype),
        ]
    arrays[at] = np.asarray(choices[rng.integers(len(choices))])
    return with_arrays(index, arrays)


@pytest.mark.parametrize("mutate", [with_other_bytes, with_other_values, with_other_arrays])
def test_no_edit_crashes_the_check_or_proves_a_false_bound(mutate, audited, check):
    """The result is exact, so a claim of one more row is false."""
    result, content = audited
    higher = {"lower": result.lower + 1, "certificates": {"enclosure": result.lower + 1}}
    false = dataclasses.replace(
        result, upper=None, witness=None, searches={}, exact=False, **higher
    )
    index, _ = members(content)
    first_steps(index)[0]["k"] += 1
    content, rng, faults = zipped(index, members(content)[1]), np.random.default_rng(0), []
    for _ in range(ROUNDS):
        try:
            verification = check(mutate(content, rng), false)
        except robaudit.InputError:
            continue
        assert not verification
        faults += verification.faults
    assert any("with this certificate only" in fault for fault in faults)
