"""Everything that a user's program can name, as a flat list of facts.

`python surface.py`, with a release installed, prints that release's list.
"""

import dataclasses
import importlib
import inspect
import json
import sys

import click

MODULES = ["cssnmf_cli.model.constrained", "cssnmf_cli.model.theory", "cssnmf_cli.model.settings"]


def commands():
    main = importlib.import_module("cssnmf_cli.commands.main").main
    context = click.Context(main)
    every = {name: main.get_command(context, name) for name in main.list_commands(context)}
    for name, command in {"": main, **every}.items():
        call = f"cssnmf {name}".strip()
        yield call
        arguments = [each for each in command.params if isinstance(each, click.Argument)]
        yield f"{call} takes arguments {[each.nargs for each in arguments]}"
        options = [each for each in command.params if each not in arguments]
        yield f"{call} requires {[each.opts[-1] for each in options if each.required]}"
        for option in options:
            for flag in option.opts + option.secondary_opts:
                yield f"{call} {flag}" + " VALUE" * (not option.is_flag and not option.count)
                for choice in getattr(option.type, "choices", ()):
                    yield f"{call} {flag} {choice}"


def parameters(name, function):
    every = inspect.signature(function).parameters.values()
    yield f"{name} requires {[p.name for p in every if p.default is p.empty]}"
    for place, each in enumerate(every):
        yield f"{name}({each.name})"
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{name}({each.name}) at {place}"
        if each.default is None or isinstance(each.default, str | int | float):
            yield f"{name}({each.name}={each.default!r})"


def members(name, kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    yield from (f"{name}.{each.name}" for each in fields if not each.name.startswith("_"))
    ours = [base for base in kind.__mro__[::-1] if base.__module__.startswith("cssnmf_cli")]
    for key, member in {k: v for base in ours for k, v in vars(base).items()}.items():
        if not key.startswith("_"):
            yield f"{name}.{key}"
            if inspect.isfunction(member):
                yield from parameters(f"{name}.{key}", member)


def named(name, value):
    yield name
    if inspect.isclass(value) and issubclass(value, Exception):
        yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-2])
    elif inspect.isclass(value):
        yield from members(name, value)
        yield from parameters(name, value)
    elif inspect.isfunction(value):
        yield from parameters(name, value)


def python_names():
    package = importlib.import_module("cssnmf_cli")
    for name in [*package.__all__, "CSSNMF", "__version__"]:
        yield from named(name, getattr(package, name))
    for path in MODULES:
        for name, value in vars(importlib.import_module(path)).items():
            is_choice = hasattr(value, "__args__")
            if not name.startswith("_") and (is_choice or getattr(value, "__module__", "") == path):
                yield from named(f"{path}.{name}", value)


def what_is_returned(folder, truth):
    """The attributes of the values that the public functions give, whose classes have no name."""
    package = importlib.import_module("cssnmf_cli")
    result, steps = package.load_result(folder), []
    scores = package.evaluate(result, truth, progress=steps.append)
    cube = package.open_cube(result.folder / "abundances.tif")
    window = cube.windows()[0]
    values = {
        "Result.cubes[0]": result.cubes[0],
        "Result.cubes[0].open()": result.cubes[0].open(),
        "Result.bands": result.bands,
        "Evaluation.endmembers[0]": scores.endmembers[0],
        "Cube.windows()[0]": window,
        "Cube.read()": cube.read(window),
        "progress(step)": steps[0],
    }
    for name, value in values.items():
        yield from members(name, type(value))


def json_keys(value, path):
    """The path of every key in a JSON value."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from json_keys(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from json_keys(inner, f"{path}[]")


def what_is_written(scenes, work):
    """The files and keys of a run of each kind, on the cubes in `scenes`."""
    from click.testing import CliRunner

    main = importlib.import_module("cssnmf_cli.commands.main").main
    cube, truth = scenes / "june.tif", scenes / "june.truth.mat"
    quick = ["-r", 3, "--no-report"]
    runs = {
        "default": [cube, "--library", truth],
        "batch": [cube, scenes / "july.tif", scenes / "missing.tif", "-r", 3],
        "given": [cube, "--endmembers", truth, "--no-report"],
        "known": [cube, "--known", truth, "--no-report"],
        "paper": [cube, *quick, "--recipe", "paper", "--iterations", 50],
        **{name: [cube, *quick, "--method", name] for name in ("spa", "sspa", "fgnsr")},
        **{
            name: [cube, *quick, "--abundances", name]
            for name in ("scaled", "nnls", "fcls", "hard")
        },
    }

    def printed(*arguments):
        return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False).stdout

    for name, arguments in runs.items():
        printed("unmix", *arguments, "-o", work / name)
    printed("edit", work / "default", "-o", work / "edited", "--merge", "1,2", "--no-report")
    scores = printed("evaluate", work / "default", "--truth", truth, "--json")
    yield from json_keys(json.loads(scores), "evaluate")
    yield from json_keys(json.loads(printed("info", cube, "--json")), "info")
    for name in [*runs, "edited"]:
        files = (path for path in (work / name).rglob("*") if path.is_file())
        yield from (path.relative_to(work).as_posix() for path in files)
        yield from json_keys(json.loads((work / name / "run.json").read_text()), f"{name}/run.json")
    yield from what_is_returned(work / "default", truth)


def surface(scenes, work):
    return {*commands(), *python_names(), *what_is_written(scenes, work)}


if __name__ == "__main__":
    import tempfile
    from pathlib import Path

    with tempfile.TemporaryDirectory() as work:
        facts = surface(Path(__file__).parent / "scenes", Path(work))
    sys.stdout.writelines(f"{fact}\n" for fact in sorted(facts))
