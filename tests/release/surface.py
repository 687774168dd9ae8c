"""The public names, and their signatures as text."""

import inspect

import sklearn_arnet


def public_objects():
    """Every public class and function, by its name below the package."""
    found = {}
    for name in sklearn_arnet.__all__:
        value = getattr(sklearn_arnet, name)
        if inspect.ismodule(value):
            found |= {
                f"{name}.{inner}": getattr(value, inner) for inner in value.__all__
            }
        elif callable(value):
            found[name] = value
    return found


def _signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def signatures():
    """One line for each public function, class, and method of ours."""
    for name, value in public_objects().items():
        # Users receive a LagMatrix and never build one.
        yield name if name == "LagMatrix" else name + _signature(value)
        for method, function in inspect.getmembers(value, inspect.isfunction):
            if method[0] != "_" and function.__module__.startswith("sklearn_arnet"):
                yield f"{name}.{method}{_signature(function)}"
