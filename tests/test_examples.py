"""Every public function and class has a docstring with an example, which prints what it says."""

import doctest
import os
from unittest import mock

import pytest

import famc


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One for all examples, so that the second to run the workflow finds its work done."""
    return tmp_path_factory.mktemp("examples")


@pytest.mark.parametrize("name", famc.__all__)
def test_a_public_name_has_an_example_that_runs(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    public = getattr(famc, name)
    own_examples = doctest.DocTestParser().get_examples(public.__doc__ or "")
    assert own_examples, f"the docstring of {name} has no example"
    if not isinstance(public, type):  # A class of results is shown through the function that returns it.
        assert any(name in example.source for example in own_examples), f"no example in its docstring uses {name}"

    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failures = []
    for docstring in doctest.DocTestFinder().find(public, name, globs={}):  # its own, and its methods'
        assert not any(example.options.get(doctest.SKIP) for example in docstring.examples)
        with mock.patch.dict(os.environ):  # `workflow_config` sets a variable.
            runner.run(docstring, out=failures.append)
    assert not failures, "".join(failures)
