"""What is released must keep working: lines may be added to public_surface.txt, never changed.

A signature may gain only a last argument with a default.
"""

import ast
import dataclasses
import inspect
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
import typer

import bayesrel as br
from bayesrel.cli.app import app
from bayesrel.core.protocol import Method
from bayesrel.decisions.curve import Sweep

PINNED = Path(__file__).with_name("public_surface.txt")


def signature(name, function):
    full = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in full.parameters.values() if p.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def members(name, thing):
    plain = [kind for kind in (tuple, float, dict) if isinstance(thing, kind)]
    for member in dir(thing):
        if not (member.startswith("_") or any(hasattr(kind, member) for kind in plain)):
            value = inspect.getattr_static(thing, member)
            path = f"{name}.{member}"
            yield signature(path, value) if inspect.isfunction(value) else path


def names():
    modules = [(name, getattr(br, name)) for name in ("plots", "problems", "readers")]
    for prefix, module in [("bayesrel", br), *modules]:
        for name in module.__all__:
            thing = getattr(module, name)
            # A result is made by the methods alone, and an error is only caught.
            made = thing is br.Result or (inspect.isclass(thing) and issubclass(thing, Exception))
            path = f"{prefix}.{name}"
            yield signature(path, thing) if callable(thing) and not made else path


def attributes(folder):
    problem = br.Problem(lambda u: 2 - u[0] if u[1] < 2.5 else float("nan"), 2)
    table = br.compare(problem, ["sus"], repeats=1, seed=1)
    result, study = table.rows[0].results[0], br.Study(problem, store=folder / "runs.db")
    sized = br.Problem(lambda size, load: size - load, {"size": 3, "load": br.normal(0, 1)})
    best = br.optimise(sized, {"size": (1, 4)}, cost=lambda size: size, beta=2, budget=5, seed=1)
    # A sweep's attributes are the same whatever its figures, and integrating those takes seconds.
    stations = {"positions": [0, 1], "figures": [[0.1] * 3, [1e-4] * 3]}
    found = dataclasses.replace(best._spanning._estimate, details=stations)
    curve = Sweep(best._space, dataclasses.replace(best._spanning, _estimate=found))
    pair = br.Problem(lambda u: [1 - u[0], 1 + u[0]], 1, system="series")
    things = {
        "Sweep": curve,
        "Solution": curve.solve(beta=2.5),
        "Optimum": best,
        "Location": br.estimate(pair, "mc", budget=100, seed=1).locations[0],
        "Problem": br.problems.get("cantilever"),
        "Command": br.Command(["solver"], read=lambda folder, inputs: 0),
        "Study": study,
        "Request": study.ask(),
        "Result": result,
        "Mode": result.modes[0],
        "Step": result.history[0],
        "Crash": result.crashes[0],
        "Curve": result.curve,
        "Surrogate": best.result.surrogate,
        "Comparison": table,
        "Row": table.rows[0],
    }
    for name, thing in things.items():
        yield from members(name, thing)
    for name in ("Result", "Sweep", "Optimum"):
        yield from (f"{name}.to_dict()[{key!r}]" for key in things[name].to_dict())


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            for flag in parameter.opts + parameter.secondary_opts:
                yield f"$ bayesrel {name} {flag}"


def surface(folder):
    return [*names(), *attributes(folder), *flags()]


def own_docstring(thing):
    """From the source, since `inspect.getdoc` falls back on a parent's or a generated one."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(thing)))
    return ast.get_docstring(tree if inspect.ismodule(thing) else tree.body[0])


def test_the_public_surface_is_the_pinned_one(tmp_path):
    assert sorted(surface(tmp_path)) == sorted(PINNED.read_text().splitlines())


@pytest.mark.parametrize("name", br.__all__)
def test_each_public_name_is_documented(name):
    assert own_docstring(getattr(br, name))


def test_an_inherited_or_generated_docstring_does_not_count():
    @dataclasses.dataclass(frozen=True)
    class Options(br.SuS):
        pass

    class BareError(ValueError):
        pass

    assert not own_docstring(Options) and not own_docstring(BareError)


def test_options_are_frozen():
    classes = [getattr(br, name) for name in br.__all__]
    for options in (c() for c in classes if inspect.isclass(c) and issubclass(c, Method)):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(options, dataclasses.fields(options)[0].name, 1)


def test_importing_everything_and_sampling_leave_torch_alone():
    script = (
        "import sys; from bayesrel import *; estimate(Problem(lambda u: 2 - u[0], 1), 'sus');"
        "sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
