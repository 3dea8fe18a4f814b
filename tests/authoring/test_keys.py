"""What the key tables, an editor's hover texts and the messages say of each key."""

import pkgutil
import re
import typing

import pytest
from pydantic import TypeAdapter

from rdmp_bt.authoring.reference import default_of
from rdmp_bt.files.models import Measured, Model, validate
from rdmp_bt.files.problems import Location, SourceFile
from rdmp_bt.files.units import as_written
from tests.authoring.keys import MODELS, keys_of
from tests.support import INSERT, PICK, ROOT

# A long float, an exponent, or a figure in radians.
UNFRIENDLY = re.compile(r"\d\.\d{4}|\d{3}\.\d\d|\de[-+]\d|\d rad")
PLACE = Location(SourceFile("task.yaml", []), 1, 1)


def test_every_key_has_a_meaning():
    blank = [
        f"{model.__qualname__}: {key}"
        for model in MODELS
        for key, schema in keys_of(model).items()
        if not schema.get("description", "").strip()
    ]
    assert not blank, "write a docstring under each of these fields"


def test_every_model_with_a_table_in_the_docs_is_among_those_that_are_checked():
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    tabled = {pkgutil.resolve_name(name) for name in re.findall(r"<!-- keys of (\S+) -->", pages)}
    assert tabled and tabled <= set(MODELS)


def bounded_numbers(annotation, metadata=(), wrap=lambda number: number):
    """For each bounded number in a key's type: its own type, and a function that makes the key's value of it."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        yield from bounded_numbers(arguments[0], (*arguments[1:], *metadata), wrap)
    elif annotation in (int, float):
        constraints = [inner for each in metadata for inner in getattr(each, "metadata", [each])]
        if any(hasattr(each, bound) for each in constraints for bound in ("gt", "ge", "lt", "le")):
            yield typing.Annotated[annotation, *metadata], wrap
    elif origin is dict:
        yield from bounded_numbers(arguments[1], (), lambda number: wrap({"1": number}))
    elif origin in (list, tuple):
        length = 7 if ... in arguments else len(arguments)  # An open tuple has an entry for each joint.
        yield from bounded_numbers(arguments[0], (), lambda number: wrap([number] * length))
    elif not (isinstance(annotation, type) and issubclass(annotation, Model)):
        for argument in arguments:
            yield from bounded_numbers(argument, (), wrap)


BOUNDED = [
    pytest.param(model, field.alias or name, number_type, wrap, id=f"{model.__qualname__}.{name}")
    for model in MODELS
    for name, field in model.model_fields.items()
    for number_type, wrap in bounded_numbers(field.annotation, field.metadata)
]


def test_bounded_keys_are_found():
    assert len(BOUNDED) > 150


@pytest.mark.parametrize(("model", "key", "number_type", "wrap"), BOUNDED)
def test_a_bound_is_a_short_figure_that_can_be_written_as_it_is_given(model, key, number_type, wrap):
    problems = []
    for far_out in ("-7000000", "7000000", "0"):
        validate(model, {key: wrap(far_out)}, PLACE, problems)
    complaints = [problem.message for problem in problems if ": must be" in problem.message]
    assert complaints
    assert not [message for message in complaints if UNFRIENDLY.search(message)]
    has_units = any(isinstance(each, Measured) and each.dimension != "number" for each in number_type.__metadata__)
    for relation, bound in re.findall(r"must be (at \w+|\w+ than) (.+?), not", " ".join(complaints)):
        assert (" " in bound) == has_units
        if relation.startswith("at") and float(bound.split()[0]):
            TypeAdapter(number_type).validate_python(bound)


def test_every_default_is_a_short_figure():
    defaults = {default_of(schema) for model in MODELS for schema in keys_of(model).values()}
    assert {"5 mm", "28.6 deg/s", "360 deg/s", "100 Nm/rad", "34 ms", "70 N/mm", "60 s"} <= defaults
    assert not [default for default in defaults if UNFRIENDLY.search(default)]


@pytest.mark.parametrize(
    ("step", "complaint"),
    [
        ("turn: 90", "by: must be at most 1440 deg, not 90; a bare number is in rad, so did you mean `90 deg`?"),
        ("turn: -90", "by: must be at least -1440 deg, not -90; a bare number is in rad, so did you mean `-90 deg`?"),
        ("turn: 2000", "by: must be at most 1440 deg, not 2000; a bare number is in rad"),
        ("turn: 2000 deg", "by: must be at most 1440 deg, not 2000 deg"),
        ("search: {frame: ring_1, tilt: 40 deg}", "tilt: must be at most 34.3 deg, not 40 deg"),
        ("search: {frame: ring_1, within: -1}", "within: must be greater than 0 mm, not -1"),
        ("set_payload: 600", "mass: must be at most 50 kg, not 600; a bare number is in kg, so did you mean `600 g`?"),
        ("retry: {attempts: 0, do: tare}", "attempts: must be at least 1, not 0"),
    ],
)
def test_a_number_out_of_range_is_told_in_the_users_units(bench, step, complaint):
    assert f": {complaint}\n" in bench.mistakes(step)


@pytest.mark.parametrize(
    ("value_si", "dimension", "text"),
    [(0.0003, "length", "0.3 mm"), (2.0, "length", "2 m"), (20.0, "angle", "1146 deg"), (1e6, "number", "1000000")],
)
def test_a_quantity_is_shown_as_it_would_be_written(value_si, dimension, text):
    assert as_written(value_si, dimension) == text


@pytest.mark.parametrize("step", [INSERT, "place: {skill: ring, into: pallet_1.hole}"])
def test_the_path_of_a_band_may_be_long(bench, step):
    path = f"{'a' * 120}/{'b' * 120}/band.yaml"
    bench.write(path, "format: 1\nrows: [[1, 3, 2], [0, 0, 2]]")
    mistakes = bench.mistakes(f"{PICK}, {step.removesuffix('}')}, band: {path}}}")
    assert "the least force is not below the most" in mistakes
