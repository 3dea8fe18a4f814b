"""The base of every model that is read from a file, and the types of its fields."""

import functools
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Self, TypeVar, get_args

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import CoreSchema, ErrorDetails, PydanticCustomError, core_schema

from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.files.bounds import out_of_range
from rdmp_bt.files.docstrings import field_docstrings
from rdmp_bt.files.document import UNKNOWN, Table, Text, has_decimal_comma, location_of
from rdmp_bt.files.problems import FileProblems, Location, Problem
from rdmp_bt.files.units import DECIMAL_COMMA, to_si
from rdmp_bt.geometry import arrays, vectors
from rdmp_bt.geometry.pose import Pose

FORMAT = 1


class Model(BaseModel):
    """Refuses unknown keys. The string under a field is its description."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, allow_inf_nan=False)

    @classmethod
    def keys_in_file(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @classmethod
    def __get_pydantic_json_schema__(cls, core: CoreSchema, handler: Any) -> Any:
        schema = handler(core)
        properties, docstrings = handler.resolve_ref_schema(schema).get("properties", {}), field_docstrings(cls)
        for name, field in cls.model_fields.items():
            if name in docstrings and field.description is None and (field.alias or name) in properties:
                properties[field.alias or name]["description"] = docstrings[name]
        return schema


def mistake(message: str) -> PydanticCustomError:
    """The error for a validator to raise."""
    return PydanticCustomError("mistake", "{message}", {"message": message})


class Measured:
    """Marks a float as a quantity that may be written with a unit."""

    def __init__(self, dimension: str) -> None:
        self.dimension = dimension

    def __get_pydantic_core_schema__(self, source: type, handler: Any) -> CoreSchema:
        return core_schema.no_info_wrap_validator_function(self._to_si, handler(source))

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> Any:
        return {"type": ["number", "string"], "x-dimension": self.dimension}

    def _to_si(self, value: object, check_range: Callable[[float], float]) -> float:
        try:
            return check_range(to_si(value, self.dimension))
        except InputError as error:
            raise mistake(str(error)) from None
        except ValidationError as error:
            detail = error.errors()[0]
            raise mistake(out_of_range(detail, value, self.dimension) or _wording(detail)) from None


class Naming:
    """Marks text as the name of something, such as a `frame`, so that an editor can complete it and find it."""

    def __init__(self, what: str, defines: bool = False) -> None:
        self.what, self.defines = what, defines

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> Any:
        return handler(schema) | {"x-names": self.what} | ({"x-defines": True} if self.defines else {})


def exactly(count: int) -> BeforeValidator:
    def check(values: object) -> object:
        if not isinstance(values, list | tuple):
            raise mistake(f"expected a list of {count} numbers")
        if len(values) != count:
            hint = f"; {DECIMAL_COMMA}" if len(values) > count and has_decimal_comma(values) else ""
            raise mistake(f"expected {count} numbers, not {len(values)}{hint}")
        return values

    return BeforeValidator(check)


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


ONE_OR_MORE = BeforeValidator(_as_list)

Number = Annotated[float, Measured("number")]
Length = Annotated[float, Measured("length")]
Angle = Annotated[float, Measured("angle")]
Fraction = Annotated[float, Field(ge=0, le=1), Measured("number")]
Distance = Annotated[float, Field(ge=0, le=2), Measured("length")]
Size = Annotated[float, Field(gt=0, le=2), Measured("length")]
Leeway = Annotated[float, Field(gt=0, le=0.1), Measured("length")]
Duration = Annotated[float, Field(ge=0), Measured("time")]
Period = Annotated[float, Field(gt=0), Measured("time")]
Force = Annotated[float, Field(gt=0), Measured("force")]
ForceOrZero = Annotated[float, Field(ge=0), Measured("force")]
Moment = Annotated[float, Field(gt=0), Measured("moment")]
Mass = Annotated[float, Field(ge=0, le=50), Measured("mass")]
Speed = Annotated[float, Field(gt=0, le=3), Measured("speed")]
SpeedFactor = Annotated[float, Field(gt=0, le=4), Measured("number")]
AngularSpeed = Annotated[float, Field(gt=0, le=2 * np.pi), Measured("angular speed")]
Stiffness = Annotated[float, Field(gt=0), Measured("stiffness")]
Count = Annotated[int, Field(ge=1)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
NameOfFile = Annotated[Name, Naming("file")]
PathOfFile = Annotated[str, Field(min_length=1), Naming("file")]
NameOfFrame = Annotated[Name, Naming("frame")]
NameOfPart = Annotated[Name, Naming("part")]
NameOfInput = Annotated[Name, Naming("input")]
NameOfOutput = Annotated[Name, Naming("output")]
Point = Annotated[tuple[Length, Length, Length], exactly(3)]


TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def _as_value(raw: Any) -> bool | float | str:
    if not isinstance(raw, str | int | float):
        raise mistake("expected a number, true, false or text")
    if (word := str(raw).lower()) in TRUTHS:
        return TRUTHS[word]
    try:
        return to_si(raw, "number")
    except InputError:
        return str(raw)


def _as_level(raw: Any) -> bool | float:
    value = _as_value(raw)
    if not isinstance(value, str):
        return value
    try:
        return TypeAdapter(bool).validate_python(value)
    except ValidationError:
        raise mistake(f"expected true, false or a number, not '{value}'") from None


VariableValue = Annotated[bool | float | str, BeforeValidator(_as_value)]
SignalLevel = Annotated[bool | float, BeforeValidator(_as_level)]


def _hint_if_bare(written: Sequence[object], largest: float, unit_and_advice: str) -> str:
    is_bare = any(str(each)[-1] in "0123456789." and abs(to_si(each, "number")) > largest for each in written)
    return f"; a bare number is {unit_and_advice}" * is_bare


class Placement(Model):
    """A pose: a position with at most one way to give the orientation, or a pendant's six numbers."""

    position: Point = vectors.ZERO
    """Where it is: x, y and z."""
    rpy: Annotated[tuple[Angle, Angle, Angle], exactly(3)] | None = None
    """Roll, pitch and yaw, about the fixed x, y and z axes."""
    quaternion_xyzw: Annotated[tuple[Number, Number, Number, Number], exactly(4)] | None = None
    """Instead of `rpy`: the orientation as a unit quaternion, with w last."""
    ur_pose: Annotated[tuple[Length, Length, Length, Angle, Angle, Angle], exactly(6)] | None = None
    """x, y, z and the rotation vector, as a UR pendant shows them. Write `mm` after its millimetres."""

    @model_validator(mode="wrap")
    @classmethod
    def _check_sizes(cls, raw: Any, handler: Callable[[Any], Self]) -> Self:
        self = handler(raw)
        written = [*(raw.get("ur_pose") or ())] if isinstance(raw, dict) else []
        if max(map(abs, self.pose.xyz)) > 10.0:
            hint = _hint_if_bare(written[:3] or raw["position"], 10.0, "metres, so add 'mm'")
            raise mistake(f"this position is over 10 m away{hint}")
        if max(map(abs, self.rpy or (self.ur_pose or (0,) * 6)[3:])) > 6.3:
            hint = _hint_if_bare(written[3:] or raw["rpy"], 6.3, "radians, so add 'deg'")
            raise mistake(f"this angle is over a full turn{hint or '; to go further, use several moves, or `turn`'}")
        return self

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [key for key in ("rpy", "quaternion_xyzw", "ur_pose") if getattr(self, key)]
        if self.ur_pose and "position" in self.model_fields_set:
            given.append("position")
        if len(given) > 1:
            raise mistake(f"give only one of {' and '.join(given)}")
        if self.quaternion_xyzw and abs(sum(part * part for part in self.quaternion_xyzw) - 1.0) > 0.05:
            raise mistake("quaternion_xyzw must have length 1")
        return self

    @functools.cached_property
    def pose(self) -> Pose:
        if self.ur_pose:
            return Pose(self.ur_pose[:3], vectors.exp(self.ur_pose[3:]))
        return Pose(self.position, self.quaternion_xyzw or vectors.from_roll_pitch_yaw(*(self.rpy or vectors.ZERO)))

    @property
    def turn(self) -> vectors.Vector:
        """The rotation vector as it is written, which may be more than half a turn."""
        if self.ur_pose or not self.rpy:
            return self.ur_pose[3:] if self.ur_pose else vectors.log(self.pose.xyzw)
        if sum(map(bool, self.rpy)) == 1:
            return self.rpy
        x, y, z = arrays.log(np.array(vectors.from_roll_pitch_yaw(*self.rpy))).tolist()
        return x, y, z


def require_format(document: Table, what: str, newest: int = FORMAT) -> None:
    """Refuse a file from a later release before anything else in it is judged."""
    version = document.get("format")
    if version in [str(number) for number in range(1, newest + 1)]:
        return
    if version is None:
        message = f"a {what} file must say 'format: {newest}'"
    elif isinstance(version, str) and version.isdecimal() and version.lstrip("0") > "":
        message = f"this {what} file has format {version}, but this release reads format {newest}; upgrade rdmp-bt"
    else:
        message = f"'format' must be {newest}"
    raise FileProblems([Problem(location_of(version, document.location), message)])


AnyModel = TypeVar("AnyModel", bound=Model)


def validate(
    model: type[AnyModel], raw: Any, location: Location, problems: list[Problem], context: Any = None
) -> AnyModel | None:
    """Build a model from a parsed document, or add what is wrong with it to `problems`."""
    try:
        return model.model_validate(raw, context=context)
    except ValidationError as error:
        found = [(detail, _problem(detail, model, raw, location)) for detail in error.errors()]
        # A misspelt key is one mistake, not also a missing one.
        misspelt = " ".join(problem.message for detail, problem in found if detail["type"] == "extra_forbidden")
        problems.extend(
            problem
            for detail, problem in found
            if detail["type"] != "missing" or f"did you mean '{detail['loc'][-1]}'" not in misspelt
        )
        return None


def _problem(detail: ErrorDetails, model: type[Model], raw: Any, location: Location) -> Problem:
    trail = [step for step in detail["loc"] if step != "[key]"]
    key_location = None
    for step in trail:
        if isinstance(raw, dict) and step in raw:
            key_location = location_of(next(key for key in raw if key == step), location)
            raw = raw[step]
            location = location_of(raw, key_location)
        elif isinstance(raw, list) and isinstance(step, int) and step < len(raw):
            raw = raw[step]
            location = location_of(raw, location)
    if isinstance(detail["input"], Text) and detail["type"] != "extra_forbidden":
        location = detail["input"].location  # For a parameter, where its value was written.
    key = next((step for step in reversed(trail) if isinstance(step, str)), "")
    if detail["type"] == "extra_forbidden":
        return Problem(key_location or location, unknown_name("key", key, _keys_at(model, trail[:-1])))
    if detail["type"] == "missing":
        return Problem(location, f"'{key}' is missing")
    if detail["loc"][-1:] == ("[key]",):
        return Problem(key_location or location, _wording(detail))
    # A bound that is put on a type such as `Angle` is checked outside `Measured`, so its error has no dimension.
    wording = out_of_range(detail, detail["input"], _dimension_at(model, trail)) or _wording(detail)
    return Problem(location, f"{key}: {wording}" if key else wording)


_EXPECTED = {
    "string": "text",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "list": "a list",
    "tuple": "a list",
    "dict": "keys and values",
    "model": "keys and values",
}


def _wording(detail: ErrorDetails) -> str:
    subject, _, complaint = detail["type"].partition("_")
    value = detail["input"]
    if isinstance(value, Text) and UNKNOWN in value:
        return UNKNOWN
    instead = f", not {value:g}" if isinstance(value, float) else f", not '{value}'"
    if not isinstance(value, str | int | float):
        instead = ", but there is no value" if value is None else ""
    if subject in _EXPECTED and complaint in ("type", "parsing"):
        return f"expected {_EXPECTED[subject]}{instead}"
    if detail["msg"].startswith("Input should"):
        return detail["msg"].replace("Input should", "must") + instead
    if detail["type"] in ("too_short", "string_too_short"):
        return "must not be empty"
    return detail["msg"].removeprefix("Value error, ")


def _follow(model: type[Model], trail: Sequence[str | int]) -> tuple[type[Model], FieldInfo | None]:
    """The innermost model and the last field that these keys lead to."""
    last = None
    for step in trail:
        for name, field in model.model_fields.items():
            if step == (field.alias or name):
                model, last = _model_within(field.annotation) or model, field
                break
    return model, last


def _keys_at(model: type[Model], trail: Sequence[str | int]) -> list[str]:
    return _follow(model, trail)[0].keys_in_file()


def _dimension_at(model: type[Model], trail: Sequence[str | int]) -> str:
    field = _follow(model, trail)[1]
    dimension = _dimension_within([*field.metadata, field.annotation]) if field else None
    return dimension or "number"


def _dimension_within(annotations: Sequence[Any]) -> str | None:
    for annotation in annotations:
        if isinstance(annotation, Measured):
            return annotation.dimension
        if dimension := _dimension_within(get_args(annotation)):
            return dimension
    return None


def _model_within(annotation: Any) -> type[Model] | None:
    if isinstance(annotation, type) and issubclass(annotation, Model):
        return annotation
    return next(filter(None, map(_model_within, getattr(annotation, "__args__", ()))), None)
