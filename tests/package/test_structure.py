"""The direction of imports, and the names that are promised to users."""

import ast
import dataclasses
import graphlib
import inspect
import sys
from collections import defaultdict
from pathlib import Path

import pytest

import robaudit

PACKAGE = Path(robaudit.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}

# What each part imports directly. It may also import whatever those may.
BUILT_ON = {
    "_errors": (),
    "_version": (),
    "_core": ("_errors", "_version"),
    "_data": ("_core",),
    "_language": ("_data", "_result"),
    "_model": ("_language",),
    "_result": ("_errors", "_version"),
    "_question": ("_model",),
    "_kernel": ("_core",),
    "_certify": ("_kernel",),
    "_certificate": ("_kernel", "_result"),
    "_search": ("_kernel",),
    "_audit": ("_question", "_certify", "_search", "_certificate"),
    "_verify": ("_audit",),
    "_review": ("_audit",),
    "_report": ("_review",),
    "_batch": ("_report",),
    "_arguments": ("_result",),
    "_fitted": ("_audit",),
    "_checking": ("_verify",),
    "_api": ("_report", "_arguments", "_fitted", "_checking"),
    "_cli": ("_batch", "_verify"),
    "__init__": ("_api",),
    "__main__": ("_cli",),
}


def below(part):
    return {part}.union(*map(below, BUILT_ON[part]))


def imports(module):
    """The package's modules that this one imports, late and typing-only imports included."""
    names = []
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    own = [name.partition(".")[2] for name in names if name.partition(".")[0] == "robaudit"]
    return {name if name in MODULES else name.rpartition(".")[0] or "__init__" for name in own}


@pytest.mark.parametrize("part", sorted({module.partition(".")[0] for module in MODULES}))
def test_imports_point_one_way(part):
    against = [
        (module, imported)
        for module in MODULES
        for imported in (imports(module) if module.partition(".")[0] == part else ())
        if imported.partition(".")[0] not in below(part)
    ]
    assert against == []


def test_no_modules_import_each_other():
    order = graphlib.TopologicalSorter({module: imports(module) for module in MODULES})
    assert set(order.static_order()) == set(MODULES)


def loaded_with(module):
    """All that importing a module can load: its imports, theirs, and the packages around them."""
    loaded, waiting = set(), {module}
    while waiting:
        loaded.add(name := waiting.pop())
        waiting |= {*imports(name), name.rpartition(".")[0] or name} - loaded
    return loaded


def test_only_proving_again_loads_a_search_or_a_heuristic():
    def loads_one(module):
        heuristics = (
            "_search",
            "_certify.enclosure",
            "_certify.detours",
            "_certify.units",
            "_audit",
        )
        return any(name.startswith(heuristics) for name in loaded_with(module))

    checks = [module for module in MODULES if module.startswith("_verify")]
    assert list(filter(loads_one, checks)) == ["_verify.repeat"]


def nodes_of(module, kind):
    tree = ast.parse(MODULES[module].read_text(encoding="utf-8"))
    return [node for node in ast.walk(tree) if isinstance(node, kind)]


def calls(module, *names):
    """The module's calls of anything with one of these names."""
    found = nodes_of(module, ast.Call)
    return [call for call in found if ast.unparse(call.func).rpartition(".")[2] in names]


KERNEL = [module for module in MODULES if module.startswith("_kernel")]


def test_the_kernel_imports_only_numpy_the_standard_library_and_the_core():
    for module in KERNEL:
        names = [alias.name for node in nodes_of(module, ast.Import) for alias in node.names]
        names += [node.module for node in nodes_of(module, ast.ImportFrom)]
        roots = {name.partition(".")[0] for name in names}
        assert roots <= {"numpy", "robaudit", *sys.stdlib_module_names}, module
        assert {name.partition(".")[0] for name in imports(module)} <= {"_kernel", "_core"}, module


def test_only_the_kernel_makes_or_changes_a_claim():
    from robaudit._kernel.claim import Claim, Fork

    own = {field.name for kind in (Claim, Fork) for field in dataclasses.fields(kind)}
    for module in MODULES.keys() - KERNEL:
        assert calls(module, "Claim", "Fork", "Ground", "Agenda", "UnitCase") == [], module
        if module.startswith("_certify.enclosure") or set(KERNEL) & imports(module):
            changed = {word.arg for call in calls(module, "replace") for word in call.keywords}
            assert not changed & {*own, None}, module
            assert calls(module, "__setattr__", "setflags") == [], module


def test_an_enclosure_bound_is_what_a_claim_has_proven():
    bounds = {ast.unparse(call.args[0]) for name in MODULES for call in calls(name, "Enclosure")}
    assert bounds <= {"1", "climb.safe + 1"}
    functions = nodes_of("_certify.enclosure.climb", ast.FunctionDef)
    (safe,) = (function for function in functions if function.name == "safe")
    assert ast.unparse(safe.body[-1]) == "return self.best.safe"


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module, path in MODULES.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_every_module_is_private():
    assert all(module.startswith("_") for module in MODULES)


SHARED_OPTIONS = "vcov target threshold alpha method msn max_k effort time_limit require explain"
TABLE_OPTIONS = "coef weights where cluster absorb panel singletons dataset unit id"
# A name may be added here. None may ever be removed or renamed.
PUBLIC = {
    "audit": f"data formula certificate {TABLE_OPTIONS} {SHARED_OPTIONS}",
    "audit_arrays": f"X y direction weights buckets certificate {SHARED_OPTIONS}",
    "audit_fit": "fitted coef data absorb unit id certificate "
    f"{SHARED_OPTIONS.removeprefix('vcov ')}",
    "Options": f"formula {TABLE_OPTIONS} {SHARED_OPTIONS}",
    "Result": "version data formula coef estimate std_error vcov clusters convention "
    "absorbed unit unit_count left_out target threshold "
    "significant lower upper exact certificates searches reduced_form first_stage gate stopped "
    "notes explanation aims options witness to_dict from_dict to_frame plot "
    "save_certificate verify",
    "Verification": "faults remarks",
    "Sample": "path sha256 rows_read rows_used lines_used",
    "Witness": "rows estimate std_error path ids concentration lines counts rerun "
    "units unit_rows weight_share",
    "Rerun": "language command",
    "Concentration": "factor levels removed sizes touched total",
    "Stage": "outcome estimate std_error lower upper capped certificates searches",
    "Gate": "require rows status",
    "Finding": "kind message remedy",
}
ERRORS = ("RobauditError", "InputError", "InternalError")


def test_the_public_names():
    assert set(robaudit.__all__) == {*PUBLIC, *ERRORS, "__version__"}
    assert {name for name in vars(robaudit) if not name.startswith("_")} <= set(robaudit.__all__)
    assert all(issubclass(getattr(robaudit, name), robaudit.RobauditError) for name in ERRORS)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_parameters_and_members(name):
    public = getattr(robaudit, name)
    if dataclasses.is_dataclass(public):
        members = {*dir(public), *(field.name for field in dataclasses.fields(public))}
    else:
        members = inspect.signature(public).parameters
    assert {member for member in members if member[0] != "_"} == set(PUBLIC[name].split())
