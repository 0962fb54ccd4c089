"""Every public name says how it is used, and its example runs."""

import doctest
import inspect
from importlib import import_module

import pytest

import windfolio

NAMES = [
    (module, name)
    for module in ("windfolio", "windfolio.modeling", "windfolio.calibration")
    for name in import_module(module).__all__
    if name != "__version__"
]


@pytest.mark.parametrize(("module", "name"), NAMES)
def test_it_names_its_arguments_and_its_examples_run(module, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = getattr(import_module(module), name)
    text = public.__doc__ or ""
    if inspect.isfunction(public):
        assert [argument for argument in inspect.signature(public).parameters if argument not in text] == []
    assert text
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for example in doctest.DocTestFinder().find(public, name, globs={"windfolio": windfolio}):
        runner.run(example)
    assert not runner.failures and (runner.tries or ">>>" not in text)
